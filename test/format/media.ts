// For each durable store: how to open it, and how to move its raw contents to and from a folder,
// without going through the store.
import { cp, readFile, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { Keyv } from 'keyv';
import Database from 'libsql';
import type { SessionStore } from 'session-models';
import { clients, type ClientName } from '../support/clients.ts';
import type { Server, ServerKind } from '../support/servers.ts';

interface Medium {
  store: SessionStore;
  dump(folder: string): Promise<unknown>;
  close: () => unknown;
}

/** Imports an entry point, such as `''` or `'/redis'`, of today's source or of a release. */
export type Load = (subpath: string) => Promise<any>;

/** `scratch` is an empty folder, and `from` a dump to start with. What `server` holds is dropped. */
type Opener = (setting: {
  load: Load;
  scratch: string;
  server?: Server;
  from?: string;
}) => Promise<Medium>;

const readJson = async (path: string) => JSON.parse(await readFile(path, 'utf8'));
const writeJson = (path: string, value: unknown) =>
  writeFile(path, `${JSON.stringify(value, null, 1)}\n`);

async function connect(driver: ClientName, server: Server, options?: object) {
  const connection = await clients[driver](server, options);
  return { client: connection.client, close: () => connection.close() };
}

function sql(
  driver: ClientName,
  name: 'postgres' | 'mysql',
  binary: (hex: string) => string,
): Opener {
  return async ({ load, server, from }) => {
    const { [`${name}Store`]: factory, [`${name}Schema`]: schema } = await load(`/${name}`);
    const { client, close } = await connect(driver, server!, { multipleStatements: true });
    await client.query('DROP TABLE IF EXISTS sessions');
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
        `${schema().trim().replace(/;?$/, ';')}\n${inserts.join('')}`,
      );
    }
    return { store: factory(client), dump, close };
  };
}

export const media: Record<string, { server?: ServerKind; open: Opener }> = {
  file: {
    async open({ load, scratch, from }) {
      if (from) await cp(join(from, 'directory'), scratch, { recursive: true });
      return {
        store: (await load('/file')).fileStore(scratch),
        dump: (folder) => cp(scratch, join(folder, 'directory'), { recursive: true }),
        close() {},
      };
    },
  },
  sqlite: {
    async open({ load, scratch, from }) {
      const path = join(scratch, 'sessions.sqlite');
      if (from) await cp(join(from, 'sessions.sqlite'), path);
      const db = new Database(path);
      const dump = (folder: string) => (
        db.exec('PRAGMA wal_checkpoint(TRUNCATE)'),
        cp(path, join(folder, 'sessions.sqlite'))
      );
      return { store: (await load('/sqlite')).sqliteStore(db), dump, close: () => db.close() };
    },
  },
  cache: {
    async open({ load, from }) {
      const map = new Map(from ? await readJson(join(from, 'keys.json')) : []);
      // Without Keyv's own expiry, which is on the real clock.
      const lasting = () =>
        [...map].map(([key, text]) => [
          key,
          JSON.stringify({ value: JSON.parse(text as string).value }),
        ]);
      return {
        store: (await load('/cache')).cacheStore(new Keyv({ store: map })),
        dump: (folder) => writeJson(join(folder, 'keys.json'), lasting()),
        close() {},
      };
    },
  },
  redis: {
    server: 'redis',
    async open({ load, server, from }) {
      const { client, close } = await connect('ioredis 5', server!);
      await client.flushall();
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
      return { store: (await load('/redis')).redisStore(client), dump, close };
    },
  },
  postgres: {
    server: 'postgres',
    open: sql('pg', 'postgres', (hex) => `'\\x${hex}'`),
  },
  mysql: {
    server: 'mariadb',
    open: sql('mysql2/promise', 'mysql', (hex) => `X'${hex}'`),
  },
};
