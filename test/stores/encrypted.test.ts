import { createDecipheriv, createHmac, hkdfSync, randomBytes } from 'node:crypto';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { traitsOf, withTraits } from '../../src/contract/store-traits.ts';
import { encrypted } from '../../src/stores/encrypted/index.ts';
import { memoryStore } from '../../src/stores/memory/index.ts';
import { nullStore } from '../../src/stores/null.ts';
import { storeContract } from '../../src/testing/store-contract.ts';
import { mustCreate, mustHold, mustReplace, newRecord } from '../../src/testing/store-probes.ts';
import { traitRules } from './trait-rules.ts';

const key = randomBytes(32).toString('base64');
const otherKey = new Uint8Array(randomBytes(32));

async function envelopeOf(data) {
  const inner = memoryStore();
  await mustCreate(encrypted(inner, { keys: [key] }), 'a', { data });
  return (await inner.read('a')).data;
}

/** What is read from a store that holds `data` at `id`. */
async function open(data, { id = 'a', ...options } = {}) {
  const inner = memoryStore();
  const { revision } = await mustCreate(inner, id, { data });
  const found = await encrypted(inner, { keys: [key], ...options }).read(id);
  expect(found.revision).toBe(revision);
  return found.data;
}

describe('the contract', () => {
  storeContract(() => encrypted(memoryStore(), { keys: [key, otherKey] }), { test });
  traitRules(() => encrypted(memoryStore(), { keys: [key] }), { isLocal: true, scan: true });
});

test('the envelope is AES-256-GCM under a key derived for the id, with a new nonce', async () => {
  const envelope = await envelopeOf('1 secret');
  const [version, label, body] = envelope.split('.');
  const derived = Buffer.from(hkdfSync('sha256', key, 'session-models', 'encrypted e1', 38));
  expect([version, label]).toEqual(['e1', derived.subarray(32).toString('base64url')]);
  const bytes = Buffer.from(body, 'base64url');
  const recordKey = createHmac('sha256', derived.subarray(0, 32)).update('a').digest();
  const decipher = createDecipheriv('aes-256-gcm', recordKey, bytes.subarray(0, 12))
    .setAAD(Buffer.from(`e1.${label}.a`))
    .setAuthTag(bytes.subarray(-16));
  const plain = Buffer.concat([decipher.update(bytes.subarray(12, -16)), decipher.final()]);
  expect(plain.toString()).toBe('1 secret');
  expect(await envelopeOf('1 secret')).not.toBe(envelope);
});

test('a record with any character changed, added or cut off has no data', async () => {
  const envelope = await envelopeOf('1 secrets');
  expect(await open(envelope)).toBe('1 secrets');
  for (let at = 0; at < envelope.length; at++) {
    const [before, after] = [envelope.slice(0, at), envelope.slice(at + 1)];
    const neighbour = String.fromCharCode(envelope.charCodeAt(at) + 1);
    expect(await open(before + neighbour + after)).toBe('');
    expect(await open(`${before} ${envelope.slice(at)}`)).toBe('');
    expect(await open(before)).toBe('');
  }
});

test('arbitrary text after a valid header has no data and throws nothing', async () => {
  const header = (await envelopeOf('1')).slice(0, 12);
  const bytes = fc.uint8Array({ maxLength: 80, size: 'max' });
  const body = fc.oneof(
    fc.string({ unit: 'binary' }),
    bytes.map((some) => Buffer.from(some).toString('base64url')),
  );
  await fc.assert(fc.asyncProperty(body, async (text) => (await open(header + text)) === ''));
});

test('a record moved to another id has no data', async () => {
  expect(await open(await envelopeOf('1 secret'), { id: 'A' })).toBe('');
});

test('the first key seals and all open, so keys can rotate', async () => {
  const inner = memoryStore();
  const using = (...keys) => encrypted(inner, { keys });
  const old = await mustCreate(using(key), 'a');
  expect((await using(otherKey).read('a')).data).toBe('');
  await mustHold(using(otherKey, key), 'a', old);
  await mustHold(using(otherKey), 'a', await mustReplace(using(otherKey, key), 'a', old));
  expect((await using(key).read('a')).data).toBe('');
});

test('a key opens the same records with or without a final line break, as text or as bytes', async () => {
  const spellings = ['', '\n', '\r\n', '\r'].flatMap((end) => [key + end, Buffer.from(key + end)]);
  for (const sealing of spellings) {
    const inner = memoryStore();
    const record = await mustCreate(encrypted(inner, { keys: [sealing] }), 'a');
    for (const opening of [...spellings, `${key}\n\n`]) {
      await mustHold(encrypted(inner, { keys: [otherKey, opening] }), 'a', record);
    }
    expect((await encrypted(inner, { keys: [`${key} `] }).read('a')).data).toBe('');
  }
});

test.for([`${key}\n`, Buffer.concat([randomBytes(31), Buffer.from('\n')])])(
  'a key that ends in a line break seals as it stands, which release 1.0 needs (%#)',
  async (given) => {
    const inner = memoryStore();
    await mustCreate(encrypted(inner, { keys: [given] }), 'a');
    const derived = Buffer.from(hkdfSync('sha256', given, 'session-models', 'encrypted e1', 38));
    expect((await inner.read('a')).data.split('.')[1]).toBe(derived.toString('base64url', 32));
  },
);

test('a plain record is read only with acceptPlain, and sealed at its next write', async () => {
  const inner = memoryStore();
  const strict = encrypted(inner, { keys: [key] });
  const moving = encrypted(inner, { keys: [key], acceptPlain: true });
  const plain = await mustCreate(inner, 'a', { data: '1 plain' });
  expect((await strict.read('a')).data).toBe('');
  await mustHold(moving, 'a', plain);
  await mustHold(strict, 'a', await mustReplace(moving, 'a', plain));
});

test('acceptPlain never passes off an envelope that cannot be opened as plain', async () => {
  expect(await open(await envelopeOf('1'), { keys: [otherKey], acceptPlain: true })).toBe('');
});

test('it sweeps and closes only if the inner store does', async () => {
  expect(Object.keys(encrypted(nullStore(), { keys: [key] }))).toEqual(Object.keys(nullStore()));
  const inner = {
    ...nullStore(),
    async close() {
      this.closed = true;
    },
  };
  await encrypted(inner, { keys: [key] }).close();
  expect(inner.closed).toBe(true);
});

test.for([
  ['a short string', key.slice(0, 31), 'at least 32 bytes'],
  ['too few bytes', otherKey.subarray(1), 'at least 32 bytes'],
  ['a variable that is not set', undefined, 'at least 32 bytes'],
  ['zeros', new Uint8Array(32), 'too repetitive'],
  ['a padded word', 'secret'.padEnd(40, '!'), 'too repetitive'],
  ['a repeated phrase', 'change-me-please'.repeat(2), 'too repetitive'],
])('%s is refused as a key, by position and without showing it', ([, weak, reason]) => {
  const build = () => encrypted(memoryStore(), { keys: [key, weak] });
  expect(build).toThrow(TypeError);
  expect(build).toThrow(new RegExp(`options.keys\\[1\\].*${String(reason)}`));
  expect(build).not.toThrow(String(weak));
});

test('a mistaken argument is refused by name', () => {
  const store = memoryStore();
  expect(() => encrypted(undefined, { keys: [key] })).toThrow('store.read must be a function');
  expect(() => encrypted(store)).toThrow('options must be an object');
  expect(() => encrypted(store, { key })).toThrow('unknown option "key"');
  for (const keys of [[], key]) expect(() => encrypted(store, { keys })).toThrow('must be a list');
  expect(() => encrypted(store, { keys: [key], acceptPlain: 1 })).toThrow('options.acceptPlain');
});

test('it has no scan or shortcut that its store lacks, and names acceptPlain as a weakness', async () => {
  const own = { ...memoryStore(), scan: undefined };
  const store = encrypted(own, { keys: [key], acceptPlain: true });
  const traits = traitsOf(store);
  expect(store).not.toHaveProperty('scan');
  expect(traits).toMatchObject({ replaceUnless: undefined, listRecords: undefined });
  expect(traits.place.client).toBe(own);
  expect(await traits.weaknesses()).toEqual([expect.stringContaining('acceptPlain')]);
});

test('its shortcuts do not go round a method that was swapped on its store', async () => {
  const shortcuts = { replaceUnless: async () => true, listRecords: async () => new Map() };
  const inner = withTraits(memoryStore(), shortcuts);
  const traits = traitsOf(encrypted(inner, { keys: [key] }));
  inner.replace = async () => false;
  expect(await traits.replaceUnless('a', 'r', newRecord(), [])).toBe(false);
  expect(await traits.listRecords('first', 1)).toBeUndefined();
});
