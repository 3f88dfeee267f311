import { AsyncLocalStorage } from 'node:async_hooks';
import { existsSync, mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { fileStore } from '../../src/stores/file/index.ts';
import {
  DAY,
  finish,
  mustCreate,
  mustHold,
  mustLack,
  mustList,
  mustReplace,
  newRecord,
  numbered,
} from '../../src/testing/store-probes.ts';
import { scratchPath } from './embedded/processes.ts';

// The file system is the real one. A caller inside `beforeCall.run(hook)` first awaits its hook.
// Two stores on one directory share nothing else, so each stands for a process.
const beforeCall = new AsyncLocalStorage();
vi.mock('node:fs/promises', async (importOriginal) => {
  const fs = { ...(await importOriginal()) };
  for (const name of [
    'mkdir',
    'open',
    'readFile',
    'readdir',
    'rename',
    'rmdir',
    'stat',
    'unlink',
  ]) {
    const real = fs[name];
    fs[name] = async (...args) => {
      await beforeCall.getStore()?.(name, ...args);
      return real(...args);
    };
  }
  return fs;
});

/** Starts an operation, and holds it before the first file system call that `when` picks. */
function pause(when, operation) {
  let calls = 0;
  let release;
  const released = new Promise((resolve) => (release = resolve));
  return new Promise((resolve, reject) => {
    const resume = () => (release(), result.catch(() => 'failed'));
    let isHeld = false;
    function hook(name) {
      if (!isHeld && !when(calls++, name)) return undefined;
      isHeld = true;
      resolve({ resume });
      return released;
    }
    const result = beforeCall.run(hook, operation);
    result.then(() => resolve(undefined), reject);
  });
}

/** Runs a scenario once for each step of the operation that it passes to `hold`. */
async function atEveryStep(scenario) {
  const outcomes = await Promise.all(
    Array.from({ length: 24 }, async (_, step) => {
      const root = scratchPath();
      let wasHeld = false;
      async function hold(operation) {
        let result;
        const run = async () => (result = await operation(fileStore(root)));
        const held = await pause((call) => call === step, run);
        wasHeld = held !== undefined;
        return held?.resume ?? (async () => result);
      }
      await scenario(fileStore(root), hold, root);
      return wasHeld;
    }),
  );
  expect(outcomes.slice(0, 6)).not.toContain(false);
  expect(outcomes.at(-1)).toBe(false);
}

test('wherever a replace is paused, it or its rival wins, never both', () =>
  atEveryStep(async (store, hold) => {
    const { revision } = await mustCreate(store, 'a');
    const [slow, fast] = [newRecord(), newRecord()];
    const resume = await hold((paused) => paused.replace('a', revision, slow));
    const fastWon = await store.replace('a', revision, fast);
    expect((await resume()) === true).toBe(!fastWon);
    await mustHold(store, 'a', fastWon ? fast : slow);
  }));

test('wherever a delete is paused, it never removes a later revision or its entry', () =>
  atEveryStep(async (store, hold) => {
    const { revision } = await mustCreate(store, 'a', { owner: 'first' });
    const later = newRecord({ owner: 'first' });
    const resume = await hold((paused) => paused.delete('a', revision));
    const replaced = await store.replace('a', revision, later);
    if (!replaced) expect(await store.create('a', later)).toBe(true);
    expect((await resume()) === true).toBe(!replaced);
    await mustHold(store, 'a', later);
    await mustList(store, 'first', ['a']);
  }));

test('wherever a create is paused, it or its rival wins, never both', () =>
  atEveryStep(async (store, hold) => {
    const [slow, fast] = [newRecord(), newRecord()];
    const resume = await hold((paused) => paused.create('a', slow));
    const fastWon = await store.create('a', fast);
    expect((await resume()) === true).toBe(!fastWon);
    await mustHold(store, 'a', fastWon ? fast : slow);
  }));

test('wherever a create is paused, a sweep leaves no record unlisted', () =>
  atEveryStep(async (store, hold) => {
    const resume = await hold((paused) => paused.create('a', newRecord({ owner: 'first' })));
    if (await store.read('a')) await mustList(store, 'first', ['a']);
    await finish(store.sweep(Date.now()));
    if ((await resume()) === true) await mustList(store, 'first', ['a']);
    else await mustLack(store, 'a');
  }));

test('wherever a sweep is paused, a record that is extended meanwhile survives', () =>
  atEveryStep(async (store, hold) => {
    const { revision, expiresAt } = await mustCreate(store, 'a');
    const extended = newRecord({ ttl: DAY });
    const resume = await hold((paused) => paused.sweep(expiresAt));
    const replaced = await store.replace('a', revision, extended);
    await resume();
    await (replaced ? mustHold(store, 'a', extended) : mustLack(store, 'a'));
  }));

test.for(['create', 'delete'])('wherever a %s dies, sweeps remove what it left', async (kind) => {
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => void vi.useRealTimers());
  await atEveryStep(async (store, hold, root) => {
    await mustCreate(store, 'other');
    if (kind === 'delete') await mustCreate(store, 'a', { owner: 'first' });
    await hold((dying) =>
      kind === 'delete' ? dying.delete('a') : dying.create('a', newRecord({ owner: 'first' })),
    );
    if (await store.read('a')) await mustList(store, 'first', ['a']);
    vi.setSystemTime(Date.now() + DAY);
    await finish(store.sweep(Date.now()));
    await finish(store.sweep(Date.now()));
    const belowShards = readdirSync(root, { recursive: true }).filter(
      (name) => join(name, '../..') !== '.' && join(name, '..') !== '.',
    );
    expect(belowShards).toEqual([]);
  });
});

function refusing(call, code, times) {
  return (name) => {
    if (name === call && times-- > 0) throw Object.assign(new Error(code), { code, syscall: call });
  };
}

test.for(['EPERM', 'EACCES', 'EBUSY'])('a rename refused with %s is tried again', async (code) => {
  const store = fileStore(scratchPath());
  const first = await mustCreate(store, 'a');
  const replacing = beforeCall.run(refusing('rename', code, 3), mustReplace, store, 'a', first);
  await mustHold(store, 'a', await replacing);
});

test('a read that is refused during a rename is tried again', async () => {
  const store = fileStore(scratchPath());
  const record = await mustCreate(store, 'a');
  const found = await beforeCall.run(refusing('readFile', 'EPERM', 2), () => store.read('a'));
  expect(found.data).toBe(record.data);
});

test.for([
  ['a rename that stays refused', 'rename', 'EPERM'],
  ['a full disk', 'open', 'ENOSPC'],
])('%s fails the write, keeps the record and frees the lock', async ([, call, code]) => {
  const root = scratchPath();
  const store = fileStore(root);
  const first = await mustCreate(store, 'a');
  const hook = refusing(call, code, Infinity);
  await expect(beforeCall.run(hook, mustReplace, store, 'a', first)).rejects.toThrow(code);
  await mustHold(store, 'a', first);
  expect(readdirSync(join(root, 'locks'), { recursive: true })).toHaveLength(1);
});

/** Fails as Node does on a full ext4 disk, where a recursive mkdir says ENOENT. */
function fullDisk(name, path, options) {
  if (name !== 'open' && (name !== 'mkdir' || existsSync(path))) return;
  refusing(name, options?.recursive ? 'ENOENT' : 'ENOSPC', 1)(name);
}

test('a full disk still reads, lists, deletes, sweeps and clears', async () => {
  const store = fileStore(scratchPath());
  const [a] = await Promise.all(
    ['a', 'b', 'c', 'spare'].map((id) => mustCreate(store, id, { owner: 'first' })),
  );
  await mustCreate(store, 'expired', { ttl: 1 });
  await beforeCall.run(fullDisk, async () => {
    await mustList(store, 'first', ['a', 'b', 'c', 'spare']);
    await finish(store.sweep(Date.now() + 1));
    await mustLack(store, 'expired');
    expect(await store.delete('a', 'another')).toBe(false);
    await mustHold(store, 'a', a);
    expect(await store.delete('a', a.revision)).toBe(true);
    expect(await store.delete('b')).toBe(true);
    expect(await store.delete('b')).toBe(false);
    await finish(store.clear('spare'));
    for (const id of ['a', 'b', 'c']) await mustLack(store, id);
  });
  await finish(store.sweep(Date.now()));
  await mustList(store, 'first', ['spare']);
});

test('wherever a replace is paused, it cannot undo a delete on a full disk', () =>
  atEveryStep(async (store, hold) => {
    const { revision } = await mustCreate(store, 'a');
    const resume = await hold((paused) => paused.replace('a', revision, newRecord()));
    expect(await beforeCall.run(fullDisk, () => store.delete('a'))).toBe(true);
    await resume();
    await mustLack(store, 'a');
  }));

test('a replace that lands just after the removal on a full disk is removed too', async () => {
  const root = scratchPath();
  const store = fileStore(root);
  const { revision } = await mustCreate(store, 'a');
  let writer;
  async function hook(name, path, options) {
    fullDisk(name, path, options);
    if (name === 'unlink' && path.endsWith('.session') && !writer) {
      const replace = () => fileStore(root).replace('a', revision, newRecord());
      writer = await pause((_, call) => call === 'rename', replace);
    } else if (name === 'readdir' && writer) expect(await writer.resume()).toBe(true);
  }
  expect(await beforeCall.run(hook, () => store.delete('a'))).toBe(true);
  expect(writer).toBeDefined();
  await mustLack(store, 'a');
});

test('writers that always come first do not starve a delete', async () => {
  const root = scratchPath();
  const store = fileStore(root);
  await mustCreate(store, 'a');
  let claims = 0;
  function rivalArrives(name, path) {
    if (name !== 'mkdir') return;
    mkdirSync(join(path, `../61.0.${String(claims++).padStart(16, '0')}.lock`));
  }
  expect(await beforeCall.run(rivalArrives, () => store.delete('a'))).toBe(true);
  await mustLack(store, 'a');
});

test('a file that cannot be removed fails a clear, and spares no other', async () => {
  const store = fileStore(scratchPath());
  const ids = numbered('id', 30);
  for (const id of ids) await mustCreate(store, id);
  let stuck;
  function hook(name, path) {
    if (name === 'rename' && path === (stuck ??= path)) refusing(name, 'EIO', 1)(name);
  }
  await expect(beforeCall.run(hook, () => finish(store.clear()))).rejects.toThrow('EIO');
  expect((await Promise.all(ids.map((id) => store.read(id)))).filter(Boolean)).toHaveLength(1);
});
