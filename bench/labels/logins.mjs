import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { spread, table, tenths, times, whole } from '../report.mjs';
import { number } from '../settings.mjs';
import { databases, runJob, withServer } from './jobs.mjs';

const VARIANTS = [[], ['tenant'], ['tenant', 'oidc', 'role']];

/** So many milliseconds dwarf all other work, so that a login's time counts its round trips. */
const DELAY = 100;

/** Runs `use` with a URL that leads to the same server, through a relay that delays what it is sent. */
async function withDelay(url, use) {
  const target = new URL(url);
  const relay = createServer({ noDelay: true }, (client) => {
    const server = connect({ host: target.hostname, port: Number(target.port), noDelay: true });
    client.on('data', (bytes) => setTimeout(() => server.write(bytes), DELAY));
    server.pipe(client);
    for (const [one, other] of [
      [client, server],
      [server, client],
    ])
      one.on('error', () => {}).on('close', () => other.destroy());
  }).listen(0, '127.0.0.1');
  await once(relay, 'listening');
  try {
    return await use(Object.assign(new URL(url), { port: relay.address().port }).href);
  } finally {
    relay.close();
  }
}

async function measure(url) {
  const [rounds, each] = [number('BENCH_ROUNDS', 5), number('BENCH_LOGINS', 300)];
  const near = (await runJob(url, 'logins', VARIANTS, rounds, each)).result;
  const far = (await withDelay(url, (slow) => runJob(slow, 'logins', VARIANTS, 3, 3))).result;
  return VARIANTS.map((labels, at) => [
    labels.length,
    spread(near[at], whole),
    spread(
      near[at].map((took, round) => took / near[0][round]),
      times,
    ),
    spread(far[at], (took) => tenths(took / 1000 / DELAY)),
  ]);
}

export default async function logins() {
  const rows = [];
  for (const kind of databases())
    rows.push(...(await withServer(kind, measure)).map((row) => [kind, ...row]));
  const head = ['database', 'labels', 'µs', 'over none', 'round trips in a row'];
  table('One login at a time, with the range of the rounds.', head, rows);
}
