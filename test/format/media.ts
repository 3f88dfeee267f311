// For each durable store: how to open it, and how to move its raw contents to and from a folder,
// without going through the store.
import { cp, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Keyv } from 'keyv';
import Database from 'libsql';
import type { SessionStore } from 'session-models';
import { cacheStore } from 'session-models/cache';
import { fileStore } from 'session-models/file';
import { mysqlSchema, mysqlStore } from 'session-models/mysql';
import { postgresSchema, postgresStore } from 'session-models/postgres';
import { redisStore } from 'session-models/redis';
import { sqliteStore } from 'session-models/sqlite';
import { clients, type ClientName } from '../support/clients.ts';
import { startServer, type ServerKind } from '../support/servers.ts';

interface Medium {
  store: SessionStore;
  dump(folder: string): Promise<unknown>;
  close(): unknown;
}

/** `scratch` is an empty folder. `from` is a dump to start with. */
type Opener = (scratch: string, from?: string) => Promise<Medium>;

const readJson = async (path: string) => JSON.parse(await readFile(path, 'utf8'));
const writeJson = (path: string, value: unknown) =>
  writeFile(path, `${JSON.stringify(value, null, 1)}\n`);

async function served(kind: ServerKind, driver: ClientName, options?: object) {
  const server = await startServer(kind);
  const connection = await clients[driver](server, options);
  return {
    client: connection.client,
    close: () => Promise.resolve(connection.close()).then(() => server.stop()),
  };
}

function sql(
  kind: ServerKind,
  driver: ClientName,
  factory: any,
  schema: string,
  binary: (hex: string) => string,
): Opener {
  return async (_scratch, from) => {
    const { client, close } = await served(kind, driver, { multipleStatements: true });
    if (from) await client.query(await readFile(join(from, 'dump.sql'), 'utf8'));
    const literal = (value: any) =>
      Buffer.isBuffer(value) ? binary(value.toString('hex')) : `${value}`;
    async function dump(folder: string) {
      const result = await client.query('SELECT * FROM sessions');
      const inserts = (result.rows ?? result[0]).map(
        (row: object) =>
          `INSERT INTO sessions VALUES (${Object.values(row).map(literal).join(', ')});\n`,
      );
      await writeFile(
        join(folder, 'dump.sql'),
        `${schema.trim().replace(/;?$/, ';')}\n${inserts.join('')}`,
      );
    }
    return { store: factory(client), dump, close };
  };
}

export const media: Record<string, { server?: ServerKind; open: Opener }> = {
  file: {
    async open(scratch, from) {
      if (from) await cp(join(from, 'directory'), scratch, { recursive: true });
      return {
        store: fileStore(scratch),
        dump: (folder) => cp(scratch, join(folder, 'directory'), { recursive: true }),
        close() {},
      };
    },
  },
  sqlite: {
    async open(scratch, from) {
      const path = join(scratch, 'sessions.sqlite');
      if (from) await cp(join(from, 'sessions.sqlite'), path);
      const db = new Database(path);
      const dump = (folder: string) => (
        db.exec('PRAGMA wal_checkpoint(TRUNCATE)'),
        cp(path, join(folder, 'sessions.sqlite'))
      );
      return { store: sqliteStore(db), dump, close: () => db.close() };
    },
  },
  cache: {
    async open(_scratch, from) {
      const map = new Map(from ? await readJson(join(from, 'keys.json')) : []);
      // Without Keyv's own expiry, which is on the real clock.
      const lasting = () =>
        [...map].map(([key, text]) => [
          key,
          JSON.stringify({ value: JSON.parse(text as string).value }),
        ]);
      return {
        store: cacheStore(new Keyv({ store: map })),
        dump: (folder) => writeJson(join(folder, 'keys.json'), lasting()),
        close() {},
      };
    },
  },
  redis: {
    server: 'redis',
    async open(_scratch, from) {
      const { client, close } = await served('redis', 'ioredis 5');
      for (const command of from ? await readJson(join(from, 'commands.json')) : [])
        await client.call(...command);
      const commandFor = async (key: string) =>
        (await client.type(key)) === 'string'
          ? ['SET', key, await client.get(key)]
          : ['ZADD', key, ...(await client.zrange(key, 0, -1, 'WITHSCORES')).toReversed()];
      const dump = async (folder: string) =>
        writeJson(
          join(folder, 'commands.json'),
          await Promise.all((await client.keys('*')).map(commandFor)),
        );
      return { store: redisStore(client), dump, close };
    },
  },
  postgres: {
    server: 'postgres',
    open: sql('postgres', 'pg', postgresStore, postgresSchema(), (hex) => `'\\x${hex}'`),
  },
  mysql: {
    server: 'mariadb',
    open: sql('mariadb', 'mysql2/promise', mysqlStore, mysqlSchema(), (hex) => `X'${hex}'`),
  },
};
