import { mkdirSync, readFileSync, readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { fileStore } from '../../src/stores/file/index.ts';
import { storeContract } from '../../src/testing/store-contract.ts';
import {
  DAY,
  finish,
  mustCreate,
  mustHold,
  mustLack,
  mustList,
  mustReplace,
  newRecord,
} from '../../src/testing/store-probes.ts';
import { acrossProcesses, scratchPath, startWorker } from './embedded/processes.ts';
import { traitRules } from './trait-rules.ts';

const everything = (root) => readdirSync(root, { recursive: true }).map((name) => join(root, name));
const files = (root) => everything(root).filter((path) => statSync(path).isFile());

describe('the contract', () => {
  storeContract(() => fileStore(scratchPath()), { test });
  traitRules(() => fileStore(scratchPath()), { keepsRecords: true, scan: true });
});

describe('across processes', () => {
  acrossProcesses('file', fileStore);

  test('a process paused with the lock cannot undo a delete when it resumes', async () => {
    const path = scratchPath();
    const store = fileStore(path);
    const { revision } = await mustCreate(store, 'a');
    const worker = await startWorker('file', path);
    await worker.run('signalBeforeCommit', 'SIGSTOP');
    const late = worker.run('replace', 'a', revision, 'late').catch(() => false);
    await worker.next('signalled');
    expect(await store.delete('a', revision)).toBe(true);
    worker.child.kill('SIGCONT');
    expect(await late).toBe(false);
    await mustLack(store, 'a');
  });
});

test('directories have mode 0700 and files 0600', async () => {
  const root = scratchPath();
  const store = fileStore(root);
  await mustReplace(store, 'a', await mustCreate(store, 'a', { owner: 'first' }), {
    owner: 'first',
  });
  expect(files(root)).toHaveLength(2);
  for (const path of [root, ...everything(root)]) {
    const stats = statSync(path);
    expect(stats.mode & 0o777).toBe(stats.isFile() ? 0o600 : 0o700);
  }
});

test('no name depends on case or leaves the directory', async () => {
  const root = scratchPath();
  const store = fileStore(root);
  for (const id of ['Ab', 'aB', '../../../X']) await mustCreate(store, id, { owner: id });
  expect(files(root)).toHaveLength(6);
  for (const name of readdirSync(root, { recursive: true })) expect(name).toMatch(/^[a-z\d./\\]+$/);
});

test('a delete, a sweep and giving up the owner each remove the entry in the index', async () => {
  const root = scratchPath();
  const store = fileStore(root);
  await mustCreate(store, 'deleted', { owner: 'first' });
  await mustCreate(store, 'expired', { owner: 'first', ttl: 1 });
  await mustReplace(store, 'disowned', await mustCreate(store, 'disowned', { owner: 'first' }));
  await store.delete('deleted');
  await mustList(store, 'first', ['expired']);
  await finish(store.sweep(Date.now() + 1));
  expect(everything(join(root, 'owners'))).toHaveLength(1);
  expect(files(root)).toHaveLength(1);
});

test("clear and sweep leave other people's files alone", async () => {
  const root = scratchPath();
  const store = fileStore(root);
  await mustCreate(store, 'a', { owner: 'first' });
  const directories = [root, ...everything(root).filter((path) => statSync(path).isDirectory())];
  const foreign = directories.flatMap((directory) => {
    mkdirSync(join(directory, 'backup'));
    return ['notes.txt', 'abcd', 'backup/61.session'].map((name) => join(directory, name));
  });
  for (const path of foreign) writeFileSync(path, 'not ours');
  await finish(store.clear());
  await finish(store.sweep(Date.now() + DAY));
  expect(files(root).toSorted()).toEqual(foreign.toSorted());
  await mustList(store, 'first', []);
});

describe.for([
  ['emptied', () => ''],
  ['cut short', (text) => text.slice(0, -1)],
  ['altered', (text) => text.replace('data', 'date')],
])('a file that was %s', ([, damage]) => {
  async function damagedStore() {
    const root = scratchPath();
    const store = fileStore(root);
    await mustCreate(store, 'a', { owner: 'first' });
    const [path] = files(join(root, 'records'));
    writeFileSync(path, damage(readFileSync(path, 'utf8')));
    return { root, store, found: await store.read('a') };
  }

  test('reads as no data, with a revision that replace accepts', async () => {
    const { store, found } = await damagedStore();
    expect(found).toEqual({ data: '', revision: expect.stringMatching(/^[\w-]{1,32}$/) });
    await mustHold(store, 'a', await mustReplace(store, 'a', found, { owner: 'first' }));
    await mustList(store, 'first', ['a']);
  });

  test('can be deleted by that revision', async () => {
    const { store, found } = await damagedStore();
    expect(await store.delete('a', found.revision)).toBe(true);
    await mustLack(store, 'a');
  });

  test('is swept, and so is its entry in the index', async () => {
    const { root, store } = await damagedStore();
    await finish(store.sweep(0));
    await finish(store.sweep(0));
    expect(files(root)).toEqual([]);
  });
});

test('a path that is not a directory is a fault, never an absent record', async () => {
  const path = scratchPath();
  writeFileSync(path, '');
  const store = fileStore(path);
  await expect(store.read('a')).rejects.toThrow('ENOTDIR');
  await expect(store.list('first')).rejects.toThrow('ENOTDIR');
  await expect(store.create('a', newRecord())).rejects.toThrow('ENOTDIR');
});

test('a directory that is not a path is refused', () => {
  for (const bad of ['', undefined, { path: 'a' }]) {
    expect(() => fileStore(bad)).toThrow('fileStore: directory must be a path');
  }
});
