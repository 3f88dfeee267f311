import assert from 'node:assert/strict';
import { createSessions, memoryStore } from '../dist/index.js';
import { median, table, timed, times, whole } from './report.mjs';
import { Cart, logIn, sampleData } from './session-data.mjs';

const sessions = createSessions({ store: memoryStore(), maxSize: 2 ** 21 });

/** The median of the later half, the first being the warm-up. */
async function repeat(runs, once) {
  const times = [];
  while (times.length < 2 * runs) times.push(await once());
  return median(times.slice(runs));
}

async function request(token, change) {
  const session = await sessions.open({ token });
  change(session.get(Cart));
  await sessions.commit(session);
}

const CHANGES = {
  'both append': ({ lines }, side) => lines.push({ sku: side }),
  'both edit, remove and append': ({ lines }, side) => {
    lines[side === 'a' ? 5 : 500].quantity++;
    lines.splice(side === 'a' ? 50 : 700, 1);
    lines.push({ sku: side });
  },
  'one reverses, one edits all': ({ lines }, side) =>
    side === 'a' ? lines.reverse() : lines.forEach((line) => line.quantity++),
};

async function merge(length, change) {
  const token = await logIn(sessions, 'user', sampleData(length));
  const late = await sessions.open({ token });
  change(late.get(Cart), 'b');
  await request(token, (cart) => change(cart, 'a'));
  const took = await timed(() => sessions.commit(late));
  await request(token, ({ lines }) => assert.ok(lines.length >= length));
  await sessions.revoke(late.id);
  return took;
}

export default async function sizes() {
  const records = [];
  for (const kib of [1, 10, 100]) {
    const token = await logIn(sessions, 'user', sampleData(Math.round((kib * 1024) / 74)));
    const cost = async (change) =>
      whole(await repeat(5000 / kib, () => timed(() => request(token, change))));
    records.push([`${kib} KiB`, await cost(() => {}), await cost((cart) => cart.views++)]);
  }
  table('A whole request on the memory store, in µs.', ['model', 'read', 'change'], records);

  const merges = [];
  const measure = async (name, once) => {
    const [few, many] = [await repeat(15, () => once(1000)), await repeat(15, () => once(10_000))];
    merges.push([name, (few / 1000).toFixed(1), (many / 1000).toFixed(1), times(many / few)]);
  };
  for (const [name, change] of Object.entries(CHANGES)) {
    await measure(name, (length) => merge(length, change));
  }
  // Garbage collection makes even this grow faster than the data, so it is the one to compare with.
  await measure('no merge: JSON.parse and stringify', (length) => {
    const text = JSON.stringify(sampleData(length));
    return timed(() => JSON.stringify(JSON.parse(text)));
  });
  table(
    'A commit that has to merge an array of objects, in ms.',
    ['changes', '1,000 items', '10,000 items', 'growth'],
    merges,
  );
}
