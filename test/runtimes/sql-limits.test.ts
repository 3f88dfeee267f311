import { expect, onTestFinished, test } from 'vitest';
import { startLibsqlRelay } from '../stores/sql/libsql-relay.ts';
import { describeServer } from '../support/use-server.ts';
import { startWorker } from './runtimes.ts';

async function start(bindings = {}) {
  const { url, stop } = await startWorker({ entry: 'sql-limits.mjs', bindings });
  onTestFinished(stop);
  return async (name: string): Promise<any> => {
    const response = await fetch(`${url}/${name}`);
    return response.ok ? response.json() : response.text();
  };
}

const USED = { data: "it's ?\\", listed: ['a'], deleted: true };

test('D1 gives back a record of 1.8 MB, and 200 sessions are revoked within its 50 calls', async () => {
  const check = await start();
  expect(await check('large')).toBe(true);
  const { result, calls } = await check('revokeUser');
  expect(result).toBe(200);
  expect(calls).toBeLessThanOrEqual(50);
});

test('a libSQL client that requests share serves more of them at once than its queue lets through', async () => {
  const relay = await startLibsqlRelay();
  onTestFinished(() => relay.stop());
  const check = await start({ LIBSQL_URL: relay.url });
  expect(await check('libsql')).toBe('absent');
  relay.holdUntil(30);
  const answers = await Promise.all(Array.from({ length: 30 }, () => check('libsql')));
  expect(answers).toEqual(Array(30).fill('absent'));
  expect(await check('libsql')).toBe('absent');
});

describeServer('on PostgreSQL', 'postgres', {}, (server) => {
  test('the store takes no advisory lock, and sends no read that Hyperdrive would cache', async () => {
    const { statements, ...used } = await (await start({ DATABASE_URL: server.url }))('postgres');
    expect(used).toEqual(USED);
    expect(statements.join()).not.toContain('advisory');
    const reads = statements.filter((sql) => /^SELECT .* FROM "sessions"/.test(sql));
    expect(reads).toEqual(Array(2).fill(expect.stringContaining('NOW()')));
  });
});

describeServer('on MariaDB', 'mariadb', {}, (server) => {
  test('the store prepares no statement, which Hyperdrive would refuse', async () => {
    const check = await start({ DATABASE_URL: server.url });
    expect(await check('mysql')).toEqual({ ...USED, prepared: 0 });
  });
});
