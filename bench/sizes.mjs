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

const LENGTHS = [100, 1000, 10_000];
const CHANGES = {
  'both append': ({ lines }, side) => lines.push({ sku: side }),
  'both edit, remove and append': ({ lines }, side) => {
    lines[side === 'a' ? 5 : 50].quantity++;
    lines.splice(side === 'a' ? 20 : 70, 1);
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

/** The lengths take turns, so that a slow spell of the machine hits them all. */
async function growth(once) {
  const rounds = [];
  for (let round = -20; round < 61; round++) {
    const took = [];
    for (const length of LENGTHS) took.push(await once(length));
    if (round >= 0) rounds.push(took);
  }
  const middle = (figure) => median(rounds.map(figure));
  return [
    ...LENGTHS.map((_, at) => (middle((took) => took[at]) / 1000).toFixed(2)),
    [1, 2].map((at) => times(middle((took) => took[at] / took[at - 1]))).join(', '),
  ];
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
  for (const [name, change] of Object.entries(CHANGES)) {
    merges.push([name, ...(await growth((length) => merge(length, change)))]);
  }
  const roundTrip = (length) => {
    const text = JSON.stringify(sampleData(length));
    return timed(() => JSON.stringify(JSON.parse(text)));
  };
  merges.push(['no merge: JSON.parse and stringify', ...(await growth(roundTrip))]);
  table(
    'A commit that has to merge an array of objects, in ms.',
    ['changes', ...LENGTHS.map((length) => `${whole(length)} items`), 'growth of each step'],
    merges,
  );
}
