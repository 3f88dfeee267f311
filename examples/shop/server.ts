import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import type { AddressInfo } from 'node:net';
import { join } from 'node:path';
import Database from 'libsql';
import { Accounts } from './accounts.ts';
import { createApp } from './app.ts';
import { dataDir, sessions } from './sessions.ts';

const HOST = '127.0.0.1';
const { PORT, TLS_CERT, TLS_KEY } = process.env;

if (!TLS_CERT !== !TLS_KEY) throw new Error('For HTTPS, set both TLS_CERT and TLS_KEY');
const tls =
  TLS_CERT && TLS_KEY ? { cert: readFileSync(TLS_CERT), key: readFileSync(TLS_KEY) } : undefined;

const accounts = new Accounts(new Database(join(dataDir, 'shop.db')));
await accounts.add('demo', 'demo-password');
await accounts.add('tester', 'tester-password');

const app = createApp(sessions, accounts);
const server = tls ? createSecureServer(tls, app) : createServer(app);
try {
  await once(server.listen(Number(PORT || 3000), HOST), 'listening');
} catch (error) {
  if (PORT || (error as NodeJS.ErrnoException).code !== 'EADDRINUSE') throw error;
  await once(server.listen(0, HOST), 'listening');
}
const { port } = server.address() as AddressInfo;
console.log(`The shop is open at ${tls ? 'https' : 'http'}://${HOST}:${port}`);
