// The faults are those of the service's API reference, played by a relay in front of an emulator.
import { inspect } from 'node:util';
import { UpdateTimeToLiveCommand } from '@aws-sdk/client-dynamodb';
import { createSessions } from 'session-models';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { traitsOf } from '../../../src/contract/store-traits.ts';
import {
  DAY,
  finish,
  forEachId,
  mustCreate,
  mustHold,
  mustLack,
  mustList,
  mustReplace,
  newRecord,
  numbered,
} from '../../../src/testing/store-probes.ts';
import { describeServer } from '../../support/use-server.ts';
import { visit } from '../../support/visit.ts';
import { newTable, onFirst, refusal, relayedTable, type Call, type Rule } from './relay.ts';

const OWNED = { owner: 'first' };
const PRIVATE = 'very-private';
const ONE_ATTEMPT = { maxAttempts: 1 };
const THROTTLED = refusal('ProvisionedThroughputExceededException', 'The level was exceeded.');

const writesRecord = ({ action, input }: Call) =>
  action !== 'GetItem' && (input.Item ?? input.Key)?.pk.S.startsWith('sm:r:');

/** The write takes effect, then `meanwhile` runs, and the answer is lost. */
const losesAnswer = (meanwhile?: () => Promise<unknown>): Rule =>
  onFirst(writesRecord, async (_, forward) => {
    await forward();
    await meanwhile?.();
    return undefined;
  });

/** Loses the answer to the first copy of every write. */
function losesEveryAnswer(): Rule {
  return async ({ action, headers }, forward) => {
    const answer = await forward();
    const isFirst = String(headers['amz-sdk-request']).startsWith('attempt=1');
    return isFirst && /^(Put|Update|Delete)/.test(action) ? undefined : answer;
  };
}

describeServer('DynamoDB, when things go wrong', 'dynalite', {}, (server) => {
  describe('a write that the SDK sends again after it has succeeded', () => {
    test('is reported as done, and leaves the record listed', async () => {
      const { store, direct, relay } = await relayedTable(server);
      relay.rule = losesEveryAnswer();
      let record = await mustCreate(store, 'a', OWNED);
      record = await mustReplace(store, 'a', record, OWNED);
      record = await mustReplace(store, 'a', record, { ...OWNED, ttl: 30 * DAY });
      await mustHold(direct, 'a', record);
      await mustList(direct, 'first', ['a']);
    });

    test('does not overwrite a write that came between the two copies', async () => {
      const { store, direct, relay } = await relayedTable(server);
      let later;
      const overwrite = async () =>
        (later = await mustReplace(direct, 'a', (await direct.read('a'))!, OWNED));
      relay.rule = losesAnswer(overwrite);
      await mustCreate(store, 'a', OWNED);
      await mustHold(direct, 'a', later);
      relay.rule = losesAnswer(overwrite);
      await store.replace('a', later.revision, newRecord(OWNED));
      await mustHold(direct, 'a', later);
      await mustList(direct, 'first', ['a']);
    });

    test('leaves no unlisted record if a clear came between the two copies', async () => {
      const { store, direct, relay } = await relayedTable(server);
      relay.rule = losesAnswer(() => finish(direct.clear()));
      await mustHold(direct, 'a', await mustCreate(store, 'a', OWNED));
      await mustList(direct, 'first', ['a']);
    });

    test('counts once in a session, and a logout holds', async () => {
      class Counter {
        static readonly key = 'counter';
        count = 0;
      }
      const { store, relay } = await relayedTable(server);
      const sessions = createSessions({ store, storeTimeout: '50s' });
      relay.rule = losesEveryAnswer();
      const token = await visit(sessions, undefined, (session) => session.login('ada'));
      for (const _ of [1, 2]) {
        await visit(sessions, token, (session) => session.update(Counter, (one) => ++one.count));
      }
      await visit(sessions, token, (session) => expect(session.get(Counter).count).toBe(2));
      await visit(sessions, token, (session) => session.logout());
      await visit(sessions, token, (session) => expect(session.userId).toBeUndefined());
      expect(await sessions.list('ada')).toEqual([]);
    });
  });

  test('list, scan and clear follow every page, also an empty one', async () => {
    const { store, direct, relay } = await relayedTable(server);
    const ids = numbered('id', 9);
    await forEachId(ids, (id) => mustCreate(direct, id, OWNED));
    relay.rule = ({ action, input }, forward) =>
      forward(/Query|Scan/.test(action) ? { ...input, Limit: 2 } : input);
    await mustList(store, 'first', ids);
    const pages: (readonly string[])[] = [];
    for (let next: any = () => store.scan!(); next;) {
      const batch = await next();
      pages.push(batch.ids);
      next = batch.next;
    }
    expect(pages.flat().toSorted()).toEqual(ids);
    expect(pages.slice(0, -1)).toContainEqual([]);
    await finish(store.clear());
    await forEachId(ids, (id) => mustLack(direct, id));
  });

  describe('unprocessed items', () => {
    const processes =
      (count: number): Rule =>
      async ({ action, input }, forward) => {
        if (action !== 'BatchWriteItem') return forward();
        const [[table, requests]] = Object.entries<any[]>(input.RequestItems) as any;
        if (count > 0) await forward({ RequestItems: { [table]: requests.slice(0, count) } });
        const left = requests.slice(count);
        return {
          status: 200,
          body: { UnprocessedItems: left.length > 0 ? { [table]: left } : {} },
        };
      };

    test('are sent again until a clear has removed them all', async () => {
      const { store, direct, relay } = await relayedTable(server);
      const ids = numbered('id', 30);
      await forEachId(ids, (id) => mustCreate(direct, id, OWNED));
      relay.rule = processes(4);
      await finish(store.clear());
      await forEachId(ids, (id) => mustLack(direct, id));
      await mustList(direct, 'first', []);
    });

    test('fail a clear that gets nowhere, and their records stay listed', async () => {
      const { store, direct, relay } = await relayedTable(server);
      await mustCreate(direct, 'a', OWNED);
      relay.rule = processes(0);
      await expect(finish(store.clear())).rejects.toThrow(/throttled.*unprocessed/);
      await mustList(direct, 'first', ['a']);
    });
  });

  describe('throttling', () => {
    test('that passes is not noticed', async () => {
      const { store, relay } = await relayedTable(server);
      relay.rule = onFirst(writesRecord, () => THROTTLED);
      await mustHold(store, 'a', await mustCreate(store, 'a', OWNED));
    });

    test('that lasts is named, and is never taken for an absent record or a conflict', async () => {
      const { store, direct, relay } = await relayedTable(server, ONE_ATTEMPT);
      const { revision } = await mustCreate(direct, 'a', OWNED);
      relay.rule = () => THROTTLED;
      const results = await Promise.allSettled([
        store.read('a'),
        store.create('b', newRecord(OWNED)),
        store.replace('a', revision, newRecord(OWNED)),
        store.delete('a'),
        store.list('first'),
        store.clear(),
      ]);
      const reason = { message: expect.stringMatching(/is throttled/) };
      expect(results).toMatchObject(Array(6).fill({ reason }));
    });

    test("of an owner's partition stores no record, and stops no delete", async () => {
      const { store, direct, relay } = await relayedTable(server, ONE_ATTEMPT);
      await mustCreate(direct, 'a', OWNED);
      relay.rule = (call, forward) => (writesRecord(call) ? forward() : THROTTLED);
      await expect(mustCreate(store, 'b', OWNED)).rejects.toThrow(/is throttled/);
      expect(await store.delete('a')).toBe(true);
      await mustLack(direct, 'a');
      await mustLack(direct, 'b');
    });
  });

  test.for([
    [refusal('AccessDeniedException', 'User is not authorized'), /need the right dynamodb:PutItem/],
    [refusal('UnrecognizedClientException', 'The security token is invalid.'), /security token/],
    [refusal('ValidationException', `Value '${PRIVATE}' failed`), /ValidationException/],
    [{ status: 200, body: `{"Attributes": ${PRIVATE}` }, /in PutItem/],
  ] as const)('an error names its cause and holds no data: %#', async ([answer, message]) => {
    const { store, relay } = await relayedTable(server, ONE_ATTEMPT);
    relay.rule = () => answer;
    const error = await store.create('a', newRecord({ data: PRIVATE })).catch((thrown) => thrown);
    expect(error.message).toMatch(message);
    expect(inspect(error, { depth: 10, showHidden: true })).not.toContain(PRIVATE);
  });

  test('a request that gets no answer is given up, so that its socket is free again', async () => {
    const { store, relay } = await relayedTable(server);
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    onTestFinished(() => void vi.useRealTimers());
    relay.rule = () => new Promise(() => void vi.advanceTimersByTime(15_000));
    await expect(store.read('a')).rejects.toThrow(/No answer came/);
  });

  test('a global table and a setting that cannot be read count as weaknesses', async () => {
    const { store, relay } = await relayedTable(server);
    relay.rule = ({ action }) =>
      action === 'DescribeTable'
        ? { status: 200, body: { Table: { Replicas: [{ RegionName: 'eu-west-1' }] } } }
        : refusal('AccessDeniedException', 'User is not authorized');
    expect(await traitsOf(store).weaknesses!()).toEqual([
      expect.stringContaining('dynamodb:DescribeTimeToLive'),
      expect.stringContaining('global table'),
    ]);
  });
});

describeServer('on moto, a second emulator', 'moto', {}, (server) => {
  test('a table without a TTL counts as a weakness', async () => {
    const { client, table, direct } = await newTable(server);
    const weaknesses = () => traitsOf(direct).weaknesses!();
    expect(await weaknesses()).toEqual([expect.stringContaining('no TTL on purgeAt')]);
    const TimeToLiveSpecification = { AttributeName: 'purgeAt', Enabled: true };
    await client.send(new UpdateTimeToLiveCommand({ TableName: table, TimeToLiveSpecification }));
    expect(await weaknesses()).toEqual([]);
  });

  test('every kind of request is understood', async () => {
    const { direct: store } = await newTable(server);
    const first = await mustCreate(store, 'a', OWNED);
    expect(await store.create('a', newRecord(OWNED))).toBe(false);
    const second = await mustReplace(store, 'a', first, OWNED);
    expect(await store.replace('a', first.revision, newRecord(OWNED))).toBe(false);
    const large = { ...OWNED, ttl: 30 * DAY, data: 'x'.repeat(500_000) };
    await mustHold(store, 'a', await mustReplace(store, 'a', second, large));
    const marker = await mustReplace(store, 'b', await mustCreate(store, 'b', OWNED));
    await mustList(store, 'first', ['a']);
    expect(await store.delete('b', first.revision)).toBe(false);
    expect(await store.delete('b', marker.revision)).toBe(true);
    expect(await store.delete('b')).toBe(false);
    expect((await store.scan!()).ids).toEqual(['a']);
    await finish(store.clear());
    await mustLack(store, 'a');
    await mustList(store, 'first', []);
  });
});
