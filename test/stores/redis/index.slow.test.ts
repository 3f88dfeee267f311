import { redisStore } from 'session-models/redis';
import { expect, test } from 'vitest';
import { traitsOf } from '../../../src/contract/store-traits.ts';
import {
  DAY,
  finish,
  forEachId,
  mustCreate,
  mustList,
  newRecord,
  numbered,
} from '../../../src/testing/store-probes.ts';
import { intercept } from '../../support/intercept.ts';
import { connect, describeServer, freshName } from '../../support/use-server.ts';

describeServer("an owner's index", 'redis', {}, (server) => {
  async function setUp() {
    const client = await connect('ioredis 5', server);
    const prefix = freshName();
    let sent = 0;
    const store = redisStore(
      intercept(client, (_, send) => (sent++, send())),
      { prefix },
    );

    /** Writes what that many creates would, in a fraction of the time. */
    const fill = (name: string, count: number, isLive: boolean) =>
      client.eval(
        `for n = 0, ARGV[3] - 1 do
           local id = ARGV[2] .. '-' .. n
           redis.call('ZADD', ARGV[1] .. 'u:first', ARGV[4], '=tag:' .. id)
           if ARGV[5] == 'true' then redis.call('SET', ARGV[1] .. 'r:' .. id, 'r:1') end
         end`,
        0,
        ...[prefix, name, count, Date.now() + DAY, isLive].map(String),
      );

    /** The commands that an action sends, and those that the server runs for it. */
    async function cost(action: () => Promise<unknown>) {
      await client.config('RESETSTAT');
      sent = 0;
      await action();
      const run = Number(/total_commands_processed:(\d+)/.exec(await client.info('stats'))![1]);
      return { sent, run };
    }

    await mustCreate(store, 'warm', { owner: 'other' });
    return { store, fill, cost, size: () => client.zcard(`${prefix}u:first`) };
  }

  test('it holds 100,000 records, and a create is one command of the same cost', async () => {
    const { store, fill, cost } = await setUp();
    await fill('few', 100, true);
    const small = await cost(() => mustCreate(store, 'a', { owner: 'first' }));
    await fill('many', 100_000, true);
    expect(await cost(() => mustCreate(store, 'b', { owner: 'first' }))).toEqual(small);
    expect(small.sent).toBe(1);
    expect(await store.list('first')).toHaveLength(100_102);
    const { run } = await cost(() => traitsOf(store).listRecords!('first', 50));
    expect(run).toBeLessThan(10);
    await (await connect('ioredis 5', server)).flushall();
  });

  test('replaceUnless and listRecords are one command each', async () => {
    const { store, cost } = await setUp();
    const { replaceUnless, listRecords } = traitsOf(store) as any;
    const { revision } = await mustCreate(store, 'a', { owner: 'first' });
    const both = async (held: string) => {
      await replaceUnless('a', held, newRecord({ owner: 'first' }), ['one', 'two']);
      await listRecords('first', 10);
    };
    await both('another');
    expect((await cost(() => both(revision))).sent).toBe(2);
  });

  test('creates remove dead entries from behind live ones that expire sooner', async () => {
    const { store, fill, size } = await setUp();
    await fill('a-live', 100, true);
    await fill('dead', 2000, false);
    await forEachId(numbered('new', 200), (id) => mustCreate(store, id, { owner: 'first' }));
    expect(await size()).toBeLessThan(450);
    expect(await store.list('first')).toEqual(expect.arrayContaining(numbered('a-live', 100)));
  });

  test('a list removes most of what a large revocation left', async () => {
    const { store, fill, size } = await setUp();
    await fill('dead', 10_000, false);
    await store.list('first');
    expect(await size()).toBeLessThan(50);
  });

  test('a clear removes a large index', async () => {
    const { store, fill, size } = await setUp();
    await fill('id', 2000, true);
    await finish(store.clear());
    expect(await size()).toBe(0);
  });

  test('a script finds the records of ids that need escaping, and so keeps their entries', async () => {
    const { store } = await setUp();
    const ids = numbered('a:%3A%', 60);
    await forEachId(ids, (id) => mustCreate(store, id, { owner: 'first' }));
    await mustList(store, 'first', ids);
  });
});
