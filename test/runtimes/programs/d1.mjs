// Checks d1Store inside workerd. A request's path names the check, and the answer is its result.
import { env } from 'cloudflare:workers';
import { d1Schema, d1Store } from 'session-models/d1';
import { sqliteStore } from 'session-models/sqlite';
import { storeContract } from 'session-models/testing';

let tables = 0;
const freshStore = () => d1Store(env.DB, { table: `test_${++tables}` });
const record = (revision) => ({ data: revision, revision, owner: undefined, expiresAt: 1 });
const failureOf = (work) =>
  Promise.try(work).then(
    () => 'no error',
    (error) => error.message,
  );

const checks = {
  async contract() {
    const results = {};
    for (const { name, run } of storeContract(freshStore)) {
      results[name] = await run().then(
        () => 'kept',
        (error) => error.stack,
      );
    }
    return results;
  },

  async grouping() {
    const [store, ids] = [freshStore(), ['a', 'b', 'c']];
    for (const id of ids) await store.create(id, record('old'));
    const d1 = Object.getPrototypeOf(env.DB);
    const { prepare, batch } = d1;
    const calls = { prepare: 0, batch: 0 };
    d1.batch = (...args) => (calls.batch++, batch.apply(env.DB, args));
    const replaced = await Promise.all(
      ids.map((id) => store.replace(id, id === 'b' ? 'stale' : 'old', record(id))),
    );
    d1.prepare = (...args) => (calls.prepare++, prepare.apply(env.DB, args));
    const read = await Promise.all(ids.map(async (id) => (await store.read(id)).data));
    Object.assign(d1, { prepare, batch });
    return { replaced, read, calls };
  },

  async schema() {
    const store = d1Store(env.DB, { table: 'migrated', createTable: false });
    const before = await failureOf(() => store.read('a'));
    await env.DB.exec(d1Schema({ table: 'migrated' }));
    return { before, created: await store.create('a', record('new')) };
  },

  async foreign() {
    await env.DB.exec(
      "CREATE TABLE sessions (id, expires_at)\nINSERT INTO sessions VALUES ('a', 1)",
    );
    const store = d1Store(env.DB);
    const errors = [];
    for (const call of ['read', 'delete', 'list', 'clear', 'sweep']) {
      errors.push(await failureOf(() => store[call](call === 'sweep' ? 2 : 'a')));
    }
    return { errors, left: (await env.DB.prepare('SELECT id FROM sessions').all()).results };
  },

  refusals: async () => [
    await failureOf(() => sqliteStore(env.DB)),
    await failureOf(() => d1Store(env.DB.withSession())),
  ],
};

export default {
  fetch: async (request) => Response.json(await checks[new URL(request.url).pathname.slice(1)]()),
};
