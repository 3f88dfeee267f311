import { afterAll, beforeAll, describe, onTestFinished } from 'vitest';
import { clients, type Address, type ClientName } from './clients.ts';
import {
  installed,
  startServer,
  type Server,
  type ServerKind,
  type ServerOptions,
} from './servers.ts';

/** A suite with a server of its own, skipped if that is missing. `server` is filled in before the first test. */
export function describeServer(
  title: string,
  kind: ServerKind,
  options: ServerOptions,
  suite: (server: Server) => void,
) {
  describe.skipIf(!installed(kind))(title, () => {
    const server = {} as Server;
    beforeAll(async () => void Object.assign(server, await startServer(kind, options)));
    afterAll(() => server.stop?.());
    suite(server);
  });
}

/** A client that is closed when the current test ends. */
export async function connect(name: ClientName, address: Address, options?: object) {
  const connection = await clients[name](address, options);
  onTestFinished(() => connection.close());
  return connection.client;
}

let names = 0;

/** A table name or prefix that no other test in this file has. */
export const freshName = () => `test_${++names}_`;
