import { startServer } from '../../test/support/servers.ts';
import { median, range, spread, table, tenths, times } from '../report.mjs';
import { choices, number } from '../settings.mjs';
import { contenders as ALL } from './contenders.mjs';
import { compare } from './rounds.mjs';

const FRAMEWORKS = ['express', 'fastify', 'koa', 'hono'];

/**
 * Prints the CPU of each contender on Redis, as a multiple of each one before it. Two processes of the
 * same code can differ by some per cent for as long as they live, so each run starts new ones.
 */
export async function versus({ title, contenders: usual, routes }) {
  const contenders = choices('BENCH_CONTENDERS', Object.keys(ALL), usual);
  const pairs = contenders.flatMap((who, at) =>
    contenders.slice(0, at).map((other) => [who, other]),
  );
  if (pairs.length === 0) throw new TypeError('BENCH_CONTENDERS needs at least two names');
  const rows = [];
  const redis = await startServer('redis');
  try {
    for (const framework of choices('BENCH_FRAMEWORKS', FRAMEWORKS, ['fastify'])) {
      const runs = [];
      while (runs.length < number('BENCH_RUNS', 3)) {
        const order = runs.length % 2 ? contenders.toReversed() : contenders;
        const setting = { framework, routes, url: redis.url, rounds: 11, warmUpSeconds: 2 };
        runs.push(await compare({ ...setting, contenders: order }));
      }
      for (const [at, { route }] of runs[0].entries()) {
        const cells = runs.map((run) => run[at]);
        rows.push(...pairs.map((pair) => [framework, route, ...figures(cells, ...pair)]));
      }
    }
  } finally {
    await redis.stop();
  }
  const head = [
    'framework',
    'route',
    'contenders',
    'ratio (range of runs)',
    'range of rounds',
    'CPU, µs',
  ];
  table(title, head, rows);
}

function figures(cells, who, other) {
  const ratios = cells.map((cell) => cell[who].ratios('cpu', other));
  const cpu = (one) => tenths(median(cells.map((cell) => cell[one].cpu)));
  return [
    `${who} / ${other}`,
    spread(ratios.map(median), times),
    range(ratios.flat(), times),
    `${cpu(who)} / ${cpu(other)}`,
  ];
}
