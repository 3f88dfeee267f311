import fs from 'node:fs/promises';
import KeyvMemcache from '@keyv/memcache';
import KeyvRedis from '@keyv/redis';
import Keyv from 'keyv';
import { cacheStore } from 'session-models/cache';
import { storeContract } from 'session-models/testing';
import { createStorage } from 'unstorage';
import fsDriver from 'unstorage/drivers/fs';
import fsLiteDriver from 'unstorage/drivers/fs-lite';
import { afterEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import {
  forEachId,
  mustCreate,
  mustHold,
  mustLack,
  mustList,
  newRecord,
  numbered,
} from '../../src/testing/store-probes.ts';
import { connect, describeServer, freshName } from '../support/use-server.ts';
import { scratchPath } from './embedded/processes.ts';

afterEach(() => void vi.restoreAllMocks());

/** `refuse` makes the cache fail one kind of call, and gives a function that ends the fault. */
function faultRules(open) {
  async function setUp() {
    const { cache, refuse } = await open();
    const store = cacheStore(cache);
    const a = await mustCreate(store, 'a', { owner: 'first' });
    const b = await mustCreate(store, 'b', { owner: 'first' });
    return { store, refuse, a, b };
  }

  test('a failed read rejects, and nothing is overwritten or swept for it', async () => {
    const { store, refuse, a } = await setUp();
    const recover = await refuse('read');
    await expect(store.read('a')).rejects.toThrow(/NOPERM|EMFILE/);
    await expect(store.list('first')).rejects.toThrow(/NOPERM|EMFILE/);
    await expect(store.delete('a')).rejects.toThrow(/NOPERM|EMFILE/);
    await expect(store.create('c', newRecord({ owner: 'first' }))).rejects.toThrow(/NOPERM|EMFILE/);
    await expect(store.sweep(Date.now())).rejects.toThrow(/NOPERM|EMFILE/);
    await recover();
    await mustHold(store, 'a', a);
    await mustList(store, 'first', ['a', 'b']);
  });

  test('a failed removal rejects', async () => {
    const { store, refuse, a } = await setUp();
    await refuse('remove');
    await expect(store.delete('a')).rejects.toThrow('failed to delete');
    await expect(store.clear()).rejects.toThrow('failed to delete');
    await mustHold(store, 'a', a);
  });

  test('a full cache rejects writes, keeps what it had, and still deletes and clears', async () => {
    const { store, refuse, a, b } = await setUp();
    await refuse('write');
    const larger = newRecord({ owner: 'first', data: 'x'.repeat(1000) });
    await expect(store.replace('a', a.revision, larger)).rejects.toThrow(/failed to store|ENOSPC/);
    await expect(store.create('c', larger)).rejects.toThrow(/failed to store|ENOSPC/);
    await mustHold(store, 'a', a);
    expect(await store.delete('a')).toBe(true);
    await mustLack(store, 'a');
    await mustHold(store, 'b', b);
    await store.clear();
    await mustLack(store, 'b');
  });
}

describeServer('on @keyv/redis', 'redis', {}, (server) => {
  async function open() {
    const admin = await connect('ioredis 5', server);
    const cache = new Keyv(new KeyvRedis(server.url), { namespace: freshName() });
    const recover = () =>
      Promise.all([admin.acl('SETUSER', 'default', '+@all'), admin.config('SET', 'maxmemory', 0)]);
    onTestFinished(async () => {
      await recover();
      await cache.disconnect();
    });
    async function refuse(kind) {
      if (kind === 'write') await admin.config('SET', 'maxmemory', 1);
      else await admin.acl('SETUSER', 'default', kind === 'read' ? '-get' : '-unlink');
      return recover;
    }
    return { cache, refuse };
  }

  storeContract(async () => cacheStore((await open()).cache), { test });
  faultRules(open);

  test("the application's own failing writes do not make an absent key a fault", async () => {
    const { cache, refuse } = await open();
    const store = cacheStore(cache);
    await mustCreate(store, 'a');
    await refuse('write');
    const state = { isDone: false };
    const writers = numbered('other', 4).map(async (key) => {
      while (!state.isDone) expect(await cache.set(key, 'x')).toBe(true);
    });
    try {
      expect(await store.delete('a')).toBe(true);
      await mustLack(store, 'a');
    } finally {
      state.isDone = true;
      await Promise.all(writers);
    }
  });
});

describeServer('on @keyv/memcache', 'memcached', {}, (server) => {
  function open() {
    const adapter = new KeyvMemcache(`127.0.0.1:${server.port}`, { timeout: 30 });
    onTestFinished(() => adapter.client.close());
    return { adapter, store: cacheStore(new Keyv({ store: adapter, namespace: freshName() })) };
  }

  // This adapter cannot list its keys, so a sweep has nothing to do.
  storeContract(() => ({ ...open().store, sweep: undefined }), { test });

  test('reading an absent key deletes nothing, so it cannot undo a write beside it', async () => {
    const { adapter, store } = open();
    const deletes = vi.spyOn(adapter, 'delete');
    await forEachId(numbered('id', 20), async (id) => {
      await mustLack(store, id);
      await mustHold(store, id, await mustCreate(store, id, { owner: 'first' }));
    });
    expect(deletes).not.toHaveBeenCalled();
  });
});

const failure = (code) => Object.assign(new Error(code), { code });

describe.for([
  ['fs', fsDriver],
  ['fs-lite', fsLiteDriver],
])("on unstorage's %s driver", ([, driver]) => {
  const { writeFile, stat } = fs;

  /** As on a full disk: the file is emptied first, and then cannot grow beyond its old size. */
  async function writeWithoutSpace(path, text) {
    const { size } = await stat(path).catch(() => ({ size: 0 }));
    await writeFile(path, text.slice(0, size));
    if (text.length > size) throw failure('ENOSPC');
  }

  function refuse(kind) {
    if (kind === 'read') vi.spyOn(fs, 'readFile').mockRejectedValue(failure('EMFILE'));
    if (kind === 'remove') vi.spyOn(fs, 'unlink').mockRejectedValue(failure('EIO'));
    if (kind === 'write') vi.spyOn(fs, 'writeFile').mockImplementation(writeWithoutSpace);
    return () => vi.restoreAllMocks();
  }

  faultRules(() => ({ cache: createStorage({ driver: driver({ base: scratchPath() }) }), refuse }));

  test('a read-only mount acknowledges no write', async () => {
    const cache = createStorage({ driver: driver({ base: scratchPath(), readOnly: true }) });
    await expect(cacheStore(cache).create('a', newRecord())).rejects.toThrow('failed to store');
  });
});
