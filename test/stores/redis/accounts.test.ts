import { readFileSync } from 'node:fs';
import { inspect } from 'node:util';
import { redisStore } from 'session-models/redis';
import { expect, onTestFinished, test } from 'vitest';
import { traitsOf } from '../../../src/contract/store-traits.ts';
import {
  finish,
  forEachId,
  mustCreate,
  mustReplace,
  newRecord,
  numbered,
  scanned,
} from '../../../src/testing/store-probes.ts';
import { startRedis } from '../../support/redis-topologies.ts';
import { until } from '../../support/server-process.ts';
import { connect, describeServer, freshName } from '../../support/use-server.ts';

describeServer('an account with few rights', 'redis', {}, (server) => {
  async function setUp(...rules: string[]) {
    const admin = await connect('ioredis 5', server);
    const username = freshName();
    await admin.acl('SETUSER', username, 'on', '>secret', '~session:*', ...rules);
    await admin.flushall();
    const options = { username, password: 'secret', disableClientInfo: true };
    const client = await connect('ioredis 5', server, { ...options, enableReadyCheck: false });
    return { admin, store: redisStore(client) };
  }

  test('the commands that the docs list are all that the store runs', async () => {
    const page = readFileSync('docs/stores/redis.md', 'utf8');
    const { admin, store } = await setUp(...page.match(/(?<= )\+[a-z|]+/g)!);
    await admin.acl('LOG', 'RESET');
    onTestFinished(() => admin.config('SET', 'maxmemory-policy', 'noeviction'));
    const traits = traitsOf(store) as any;
    for (const policy of ['volatile-lru', 'noeviction']) {
      await admin.config('SET', 'maxmemory-policy', policy);
      await forEachId(numbered('id', 60), (id) => mustCreate(store, id, { owner: 'first' }));
      const { revision } = await mustReplace(store, 'a', await mustCreate(store, 'a'));
      expect(await traits.replaceUnless('a', revision, newRecord(), ['guard'])).toBe(true);
      expect(await store.delete('id-0', (await store.read('id-0'))!.revision)).toBe(true);
      expect((await traits.listRecords('first', 60)).size).toBe(59);
      expect(await store.list('first')).toContain('id-1');
      expect(await traits.indexRisk()).toBeUndefined();
      expect((await scanned(store.scan!())).size).toBe(60);
      await finish(store.clear());
    }
    expect(await admin.acl('LOG')).toEqual([]);
  });

  test.for(['time', 'zadd', 'pexpireat'])('a login without %s names it', async (command) => {
    const { admin, store } = await setUp('+@all', `-${command}`);
    await admin.script('FLUSH');
    for (const id of ['sent', 'remembered']) {
      const creating = store.create(id, newRecord({ owner: 'first' }));
      await expect(creating).rejects.toThrow(new RegExp(`\\b${command}\\b`, 'i'));
    }
  });

  test('without INFO, the index is at risk, and reads still become a plain GET', async () => {
    const { admin, store } = await setUp('+@all', '-info');
    await mustCreate(store, 'a', { owner: 'first' });
    expect(await traitsOf(store).indexRisk!()).toContain('Allow the account to run INFO');
    expect(traitsOf(store).keepsRecords!()).toBe(false);
    await until('a plain GET', async () => {
      await admin.config('RESETSTAT');
      await store.read('a');
      return !(await admin.info('commandstats')).includes('cmdstat_eval');
    });
  });

  test('a server without EVALSHA does not get a record into the error', async () => {
    const without = await startRedis('--rename-command', 'EVALSHA', '');
    const store = redisStore(await connect('ioredis 5', without));
    const error = await store.create('a', newRecord({ data: 'private' })).catch(inspect);
    expect(error).toContain('unknown command');
    expect(error).not.toContain('private');
  });
});
