/** MongoDB and DynamoDB run `labelRules` in their own suites. */
import Keyv from 'keyv';
import Database from 'libsql';
import { memoryStore, type SessionStore } from 'session-models';
import { cacheStore } from 'session-models/cache';
import { fileStore } from 'session-models/file';
import { memcachedStore } from 'session-models/memcached';
import { mysqlStore } from 'session-models/mysql';
import { postgresStore } from 'session-models/postgres';
import { redisStore } from 'session-models/redis';
import { sqliteStore } from 'session-models/sqlite';
import { createStorage } from 'unstorage';
import fsDriver from 'unstorage/drivers/fs-lite';
import { describe, expect, onTestFinished, test } from 'vitest';
import { connect, describeServer, freshName } from '../../support/use-server.ts';
import { visit } from '../../support/visit.ts';
import { scratchPath } from '../embedded/processes.ts';
import { labelRules } from '../labelled-rules.ts';
import { drivers } from '../sql/drivers.ts';
import { Access, ACME, idsOf, tenantOn, VARIANTS } from './tenant.ts';

type Open = Parameters<typeof labelRules>[0];

/** `labelRules` also walks the whole store, so one that cannot is given a list of what it created. */
function walkable(store: SessionStore) {
  if (store.scan) return store;
  const ids: string[] = [];
  const create = store.create.bind(store);
  store.create = (id, record) => (ids.push(id), create(id, record));
  store.scan = async () => ({ ids: [...ids] });
  return store;
}

/** `labelRules` expects empty lists after `revokeAll`. A cache's may name records that are gone, as the contract allows. */
function withExactLists(store: SessionStore) {
  const list = store.list.bind(store);
  store.list = async (owner) => {
    const ids = await list(owner);
    const records = await Promise.all(ids.map((id) => store.read(id)));
    return ids.filter((_id, at) => records[at]);
  };
  return store;
}

function allRules(open: Open, adapt = walkable) {
  labelRules(async () => adapt(await open()));

  test.for(VARIANTS)('no stream of writes and renewals escapes a label: %s', async (variant) => {
    const app = tenantOn(await open(), variant);
    const bystander = await app.logIn('bystander', 'other');
    const tokens = await app.logInMany(4);

    /** Each client sends one request after another until the operation is over. */
    async function amidRequests<T>(operation: () => Promise<T>) {
      let isOver = false;
      const clients = tokens.map(async (_token, at) => {
        for (let count = at; !isOver && count < 30; count++) {
          const next = await visit(app.sessions, tokens[at], (session) => {
            if (session.userId === undefined) return;
            if (count % 2 === 0) session.renew();
            session.update(Access, (access) => void (access.notes = `${count}`));
          }).catch((error) => expect(error.code).toBe('WRITE_DROPPED'));
          tokens[at] = next || tokens[at];
        }
      });
      const result = operation().finally(() => (isOver = true));
      await Promise.all([result, ...clients]);
      return result;
    }

    expect(await amidRequests(app.foundIds)).toHaveLength(4);
    expect(await amidRequests(app.change)).toBe(4);
    for (const token of tokens) expect((await app.open(token)).get(Access).changes).toBe(1);
    expect(await app.foundIds()).toEqual(idsOf(tokens));
    await amidRequests(() => app.sessions.revokeWhere(ACME));
    expect(await app.working([...tokens, bystander])).toEqual([bystander]);
    expect((await app.open(bystander)).get(Access).changes).toBe(0);
  });
}

async function throughDriver(name: keyof typeof drivers, address) {
  const driver = await drivers[name](address);
  onTestFinished(() => driver.close());
  return driver.store(driver.client, { table: freshName() });
}

describe.for<[string, Open]>([
  ['memoryStore', () => memoryStore()],
  ['a store with only the released methods', () => ({ ...memoryStore(), scan: undefined })],
  ['fileStore', () => fileStore(scratchPath())],
  ['libsql', () => sqliteStore(new Database(':memory:'))],
  ['@libsql/client', () => throughDriver('@libsql/client', { url: ':memory:' })],
])('%s', ([, open]) => allRules(open));

describe.for<[string, Open]>([
  ['Keyv', () => cacheStore(new Keyv())],
  ['unstorage', () => cacheStore(createStorage({ driver: fsDriver({ base: scratchPath() }) }))],
])('%s', ([, open]) => allRules(open, withExactLists));

describeServer('Redis', 'redis', {}, (server) => {
  describe.for(['node-redis', 'ioredis 5', '@upstash/redis'] as const)('%s', (name) =>
    allRules(async () => redisStore(await connect(name, server), { prefix: freshName() })),
  );
});

describeServer('Redis Cluster', 'redis-cluster', {}, (server) => {
  describe.for(['node-redis Cluster', 'ioredis 5 Cluster'] as const)('%s', (name) =>
    allRules(async () => redisStore(await connect(name, server), { prefix: freshName() })),
  );
});

describeServer('Memcached', 'memcached', {}, (server) =>
  allRules(async () =>
    memcachedStore(await connect('memcache-client', server), { prefix: freshName() }),
  ),
);

describeServer('PostgreSQL', 'postgres', {}, (server) => {
  describe('pg', () =>
    allRules(async () => postgresStore(await connect('pg', server), { table: freshName() })));
  describe('postgres.js', () => allRules(() => throughDriver('postgres.js', server)));
});

for (const kind of ['mariadb', 'mysql'] as const) {
  describeServer(kind, kind, {}, (server) =>
    allRules(async () =>
      mysqlStore(await connect('mysql2/promise', server), { table: freshName() }),
    ),
  );
}
