import { installed, startServer } from '../../test/support/servers.ts';
import { spread, table, times, whole } from '../report.mjs';
import { compare } from './rounds.mjs';

const DATABASES = {
  postgres: 'PostgreSQL, connect-pg-simple',
  mariadb: 'MariaDB, express-mysql-session',
  mysql: 'MySQL, express-mysql-session',
};
const CONTENDERS = ['floor', 'ours', 'peer'];

async function measure(kind) {
  const server = await startServer(kind);
  try {
    return await compare({
      framework: 'fastify',
      contenders: CONTENDERS,
      routes: ['read', 'write'],
      url: server.url,
      rounds: 41,
      // Code that runs once for each group takes longer to be compiled than code for each request.
      warmUpSeconds: 8,
    });
  } finally {
    await server.stop();
  }
}

export default async function sql() {
  const rows = [];
  const kinds = process.env.BENCH_DATABASES?.split(',') ?? Object.keys(DATABASES);
  for (const kind of kinds.filter(installed)) {
    for (const cell of await measure(kind)) {
      const each = (show) => CONTENDERS.map((who) => show(cell[who])).join(' / ');
      rows.push([
        DATABASES[kind],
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
    'Requests a second on SQL, on Fastify, with the range of the rounds. Triples are floor / session-models / peer.',
    [
      'database, peer',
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
