import { randomBytes } from 'node:crypto';
import { createSessions, encrypted } from '../../dist/index.js';
import { median, quantile, table, timed, whole } from '../report.mjs';
import { Cart, logIn } from '../session-data.mjs';
import { STORES, withStore } from './open-store.mjs';

const WARM_UP = 1000;
const RUNS = 2000;

async function measure(store) {
  const sessions = createSessions({ store });
  const token = await logIn(sessions, 'user');
  const [opens, commits] = [[], []];
  for (let run = 0; run < WARM_UP + RUNS; run++) {
    let session;
    opens.push(await timed(async () => (session = await sessions.open({ token }))));
    session.get(Cart).views++;
    commits.push(await timed(() => sessions.commit(session)));
  }
  return [opens, commits]
    .map((all) => all.slice(WARM_UP))
    .map((times) => `${whole(median(times))} / ${whole(quantile(times, 0.99))}`);
}

export default async function latency() {
  const rows = [];
  for (const name of STORES) {
    await withStore(name, async (store) => {
      rows.push([name, ...(await measure(store))]);
      if (name !== 'memory' && name !== 'Redis') return;
      rows.push([
        `${name}, encrypted`,
        ...(await measure(encrypted(store, { keys: [randomBytes(32)] }))),
      ]);
    });
  }
  table('One request at a time: median / p99, in µs.', ['store', 'open', 'commit'], rows);
}
