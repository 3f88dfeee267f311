import { once } from 'node:events';
import { mkdirSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import Database from 'libsql';
import { createSessions } from 'session-models';
import { Accounts } from './accounts.ts';
import { createApp } from './app.ts';
import { openStore } from './store.ts';

const HOST = '127.0.0.1';
const { PORT, STORE_URL, DATA_DIR } = process.env;

const dataDir = DATA_DIR || join(import.meta.dirname, 'data');
mkdirSync(dataDir, { recursive: true, mode: 0o700 });

const accounts = new Accounts(new Database(join(dataDir, 'shop.db')));
await accounts.add('demo', 'demo-password');
await accounts.add('tester', 'tester-password');

const sessions = createSessions({
  store: await openStore(STORE_URL || 'sqlite:', dataDir),
  // So that the Back button shows nothing private after a logout.
  cacheControl: 'no-store',
});

const server = createServer(createApp(sessions, accounts));
try {
  await once(server.listen(Number(PORT || 3000), HOST), 'listening');
} catch (error) {
  if (PORT || (error as NodeJS.ErrnoException).code !== 'EADDRINUSE') throw error;
  await once(server.listen(0, HOST), 'listening');
}
console.log(`The shop is open at http://${HOST}:${(server.address() as AddressInfo).port}`);
