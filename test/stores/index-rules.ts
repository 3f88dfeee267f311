import { expect, test } from 'vitest';
import type { SessionStore } from '../../src/contract/store.ts';
import {
  finish,
  mustCreate,
  mustHold,
  newRecord,
  numbered,
} from '../../src/testing/store-probes.ts';
import { intercept } from '../support/intercept.ts';
import { freshName } from '../support/use-server.ts';

/** For the stores that keep the user index apart from the record, and prune it themselves. */
export function indexRules(
  open: () => Promise<unknown>,
  storeOn: (client: any, options: { prefix: string }) => SessionStore,
) {
  async function comeAndGo(store: SessionStore, count: number) {
    for (const id of numbered(freshName(), count)) {
      await mustCreate(store, id, { owner: 'first' });
      await store.delete(id);
    }
  }

  /** Starts a create and stops it before its nth command. `undefined` if it needs fewer. */
  async function createUpTo(step: number, client, prefix: string) {
    let reach, release;
    const reached = new Promise((resolve) => (reach = resolve));
    const released = new Promise((resolve) => (release = resolve));
    const held = intercept(client, async (count, send) => {
      if (count >= step) {
        reach('held');
        await released;
      }
      return send();
    });
    const record = newRecord({ owner: 'first' });
    const creating = storeOn(held, { prefix }).create('slow', record);
    if ((await Promise.race([reached, creating])) !== 'held') return undefined;
    return { record, finish: () => (release(), creating) };
  }

  async function atEachStep(check: (store: SessionStore, create) => Promise<void>) {
    const client = await open();
    for (let step = 1; ; step++) {
      const prefix = freshName();
      const store = storeOn(client, { prefix });
      // So that the create has entries to prune, and no script to load, which would shift its steps.
      await comeAndGo(store, 12);
      const create = await createUpTo(step, client, prefix);
      if (!create) return expect(step).toBeGreaterThan(1);
      await check(store, create);
    }
  }

  test('wherever a create stops, its record is listed or absent', async () => {
    await atEachStep(async (store) => {
      if (await store.read('slow')) expect(await store.list('first')).toContain('slow');
    });
  });

  test('pruning spares the entry of a create that is under way', async () => {
    await atEachStep(async (store, create) => {
      const listedBefore = (await store.list('first')).includes('slow');
      await comeAndGo(store, 40);
      expect((await store.list('first')).includes('slow')).toBe(listedBefore);
      expect(await create.finish()).toBe(true);
      await mustHold(store, 'slow', create.record);
      expect(await store.list('first')).toContain('slow');
    });
  });

  test('a create that overlaps a clear is listed or absent', async () => {
    await atEachStep(async (store, create) => {
      await finish(store.clear());
      expect(await create.finish()).toBe(true);
      if (await store.read('slow')) expect(await store.list('first')).toContain('slow');
    });
  });

  test('a create whose every command is sent twice leaves its record listed', async () => {
    const client = await open();
    const prefix = freshName();
    const resending = intercept(client, (_, send) => send().then(send, send));
    const record = newRecord({ owner: 'first' });
    await storeOn(resending, { prefix }).create('resent', record);
    const store = storeOn(client, { prefix });
    await comeAndGo(store, 40);
    await mustHold(store, 'resent', record);
    expect(await store.list('first')).toContain('resent');
  });

  test('the index of a user who logs in and out all the time stays small', async () => {
    const store = storeOn(await open(), { prefix: freshName() });
    const live = numbered('live', 20);
    for (const id of live) await mustCreate(store, id, { owner: 'first' });
    await comeAndGo(store, 200);
    const listed = await store.list('first');
    expect(listed).toEqual(expect.arrayContaining(live));
    expect(listed.length).toBeLessThan(45);
  });

  test('clear leaves alone a store whose prefix starts with its own', async () => {
    const client = await open();
    const base = freshName();
    const prefixes = ['x', 'r:', 'u:', 'g:', 'r:r:'].map((end) => base + end);
    const others = prefixes.map((prefix) => storeOn(client, { prefix }));
    const records = await Promise.all(
      others.map((one) => mustCreate(one, 'a', { owner: 'first' })),
    );
    const store = storeOn(client, { prefix: base });
    await mustCreate(store, 'r:a', { owner: 'first' });
    await finish(store.clear());
    expect(await store.read('r:a')).toBeUndefined();
    for (const [position, other] of others.entries()) {
      await mustHold(other, 'a', records[position]!);
      expect(await other.list('first')).toEqual(['a']);
    }
  });
}
