import { installed, startServer } from '../../test/support/servers.ts';
import { spread, table, times, whole } from '../report.mjs';
import { compare } from './rounds.mjs';

// On a replica set every contender waits for the journal. On a lone server only session-models does.
const SERVERS = {
  'a replica set of one': { members: 1 },
  'a lone server': {},
};
const CONTENDERS = ['floor', 'ours', 'peer'];

async function measure(options) {
  const server = await startServer('mongodb', options);
  try {
    return await compare({
      framework: 'express',
      contenders: CONTENDERS,
      routes: ['read', 'write'],
      url: server.url,
      rounds: 13,
    });
  } finally {
    await server.stop();
  }
}

export default async function mongodb() {
  if (!installed('mongodb')) return;
  const rows = [];
  for (const [name, options] of Object.entries(SERVERS)) {
    for (const cell of await measure(options)) {
      const each = (show) => CONTENDERS.map((who) => show(cell[who])).join(' / ');
      rows.push([
        name,
        cell.route,
        spread(cell.ours.ratios('rate', 'floor'), times),
        spread(cell.ours.ratios('rate', 'peer'), times),
        each(({ rate }) => whole(rate)),
        each(({ cpu }) => cpu.toFixed(1)),
        each(({ p99 }) => p99.toFixed(1)),
      ]);
    }
  }
  table(
    'Requests a second on MongoDB, on Express, with the range of the rounds. Triples are floor / session-models / express-session with connect-mongo.',
    [
      'server',
      'route',
      'over the floor',
      'over the peer',
      'requests a second',
      'CPU, µs',
      'p99, ms',
    ],
    rows,
  );
}
