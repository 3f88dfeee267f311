// The command line runs this module too, so it starts no server.
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';
import { createSessions, type Sessions } from 'session-models';
import { deviceBinding } from 'session-models/device';
import { openStore } from './store.ts';

const { STORE_URL, DATA_DIR, TLS_CERT } = process.env;

export const dataDir: string = DATA_DIR || join(import.meta.dirname, 'data');
mkdirSync(dataDir, { recursive: true, mode: 0o700 });

export const sessions: Sessions = createSessions({
  store: await openStore(STORE_URL || 'sqlite:', dataDir),
  // So that the Back button shows nothing private after a logout.
  cacheControl: 'no-store',
  // Browsers bind a session to the device only over HTTPS.
  device: TLS_CERT ? deviceBinding() : undefined,
});
