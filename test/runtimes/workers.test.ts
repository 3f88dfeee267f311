import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { memoryStore } from 'session-models';
import { storeContract, testClient } from 'session-models/testing';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { ROOT } from '../support/packed.ts';
import { connect, describeServer } from '../support/use-server.ts';
import { startWorker } from './runtimes.ts';

describe('d1Store inside workerd', () => {
  let url: string;
  beforeAll(async () => {
    const app = await startWorker({ entry: 'd1.mjs' });
    url = app.url;
    return app.stop;
  });
  const check = async (name: string): Promise<any> => (await fetch(`${url}/${name}`)).json();

  test('keeps the store contract', async () => {
    const rules = storeContract(() => memoryStore()).map(({ name }) => [name, 'kept']);
    expect(await check('contract')).toEqual(Object.fromEntries(rules));
  });

  test("groups one request's calls", async () => {
    expect(await check('grouping')).toEqual({
      replaced: [true, false, true],
      read: ['a', 'old', 'c'],
      calls: { batch: 1, prepare: 1 },
    });
  });

  test('works on a table from d1Schema', async () => {
    const before = expect.stringContaining('no such table');
    expect(await check('schema')).toEqual({ before, created: true });
  });

  test('spares a foreign table', async () => {
    const errors = Array(5).fill(expect.stringContaining('is foreign'));
    expect(await check('foreign')).toEqual({ errors, left: [{ id: 'a' }] });
  });

  test('a binding in the wrong place, or its replica session, is refused', async () => {
    expect(await check('refusals')).toEqual([
      expect.stringContaining('Use d1Store'),
      expect.stringContaining('Pass the binding itself'),
    ]);
  });
});

/** Runs the nth Worker of the docs. `run` takes a statement for its database, and gives the rows. */
async function mustCountAndSweep(
  nth: number,
  bindings,
  run: (sql: string, worker) => Promise<any>,
) {
  const page = readFileSync(join(ROOT, 'docs/stores/serverless.md'), 'utf8');
  const source = [...page.matchAll(/```js\n(.*?)```/gs)][nth]![1];
  const { url, worker, stop } = await startWorker({ entry: 'docs.mjs', source, bindings });
  onTestFinished(stop);

  // The first requests all find the table missing.
  const clients = Array.from({ length: 4 }, () => testClient(url));
  const visit = async (client) => (await client.get('/')).text();
  expect(await Promise.all(clients.map(visit))).toEqual(Array(4).fill('Visit 1'));
  await Promise.all(Array(8).fill(clients[0]).map(visit));
  expect(await visit(clients[0])).toBe('Visit 10');

  await run('UPDATE sessions SET expires_at = 1', worker);
  expect(await (await worker.getWorker()).scheduled()).toMatchObject({ outcome: 'ok' });
  expect(await run('SELECT id FROM sessions', worker)).toEqual([]);
}

test("the docs' Worker on D1 counts visits, and sweeps from its cron trigger", async () => {
  await mustCountAndSweep(0, {}, async (sql, worker) => {
    return (await (await worker.getD1Database('DB')).prepare(sql).all()).results;
  });
});

describeServer('on PostgreSQL', 'postgres', {}, (server) => {
  test("the docs' Worker with a TCP client does too", async () => {
    const pool = await connect('pg', server);
    const run = async (sql: string) => (await pool.query(sql)).rows;
    await mustCountAndSweep(1, { DATABASE_URL: server.url }, run);
  });
});
