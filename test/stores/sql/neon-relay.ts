/** Stands where Neon's proxy does, in front of a real PostgreSQL, for both of its protocols. */
import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect, type AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { Pool } from 'pg';
import { WebSocketServer } from 'ws';
import type { Address } from '../../support/clients.ts';

const HOST = '127.0.0.1';
const AS_TEXT = { getTypeParser: () => (text: string) => text };

export async function startNeonRelay(postgres: Address) {
  const pool = new Pool({ connectionString: postgres.url, types: AS_TEXT }).on('error', () => {});
  let requests = 0;

  const server = createServer(async (request, response) => {
    requests++;
    const { query, params } = (await json(request)) as any;
    try {
      const statement = { text: query, values: params, rowMode: 'array', queryMode: 'extended' };
      const { command, rowCount, fields, rows } = await pool.query(statement);
      response.end(JSON.stringify({ command, rowCount, fields, rows }));
    } catch ({ message, code }) {
      response.writeHead(400).end(JSON.stringify({ message, code }));
    }
  });
  server.keepAliveTimeout = 0;

  const sockets = new WebSocketServer({ server }).on('connection', (client) => {
    const upstream = connect({ host: HOST, port: postgres.port, noDelay: true });
    upstream.on('data', (data) => client.send(data)).on('close', () => client.terminate());
    client.on('message', (data) => upstream.write(data)).on('close', () => upstream.destroy());
    for (const side of [client, upstream]) side.on('error', () => {});
  });

  await once(server.listen(0, HOST), 'listening');
  return {
    url: postgres.url,
    port: (server.address() as AddressInfo).port,
    requests: () => requests,
    async stop() {
      for (const client of sockets.clients) client.terminate();
      server.close().closeAllConnections();
      await pool.end();
    },
  };
}
