import { writeFile } from 'node:fs/promises';
import { startServer } from '../../test/support/servers.ts';
import { spread, table, times, whole } from '../report.mjs';
import { choices } from '../settings.mjs';
import { chart } from './chart.mjs';
import { compare } from './rounds.mjs';

/** For each framework, the contenders that are its peers, with their names. */
const PEERS = {
  express: { peer: 'express-session' },
  fastify: { peer: '@fastify/session' },
  koa: { peer: 'koa-session', unsigned: 'koa-session, unsigned' },
  hono: { peer: 'hono-sessions' },
};
const ROUTES = {
  none: 'does not use the session',
  read: 'reads one model',
  write: 'changes one model',
};

const { BENCH_FRAMEWORKS, BENCH_ROUTES, BENCH_PROFILE } = process.env;

/** A row for each peer and route. */
async function measure(framework, url) {
  const peers = PEERS[framework];
  const contenders = ['floor', 'ours', ...Object.keys(peers)];
  const cells = await compare({
    framework,
    contenders,
    routes: Object.keys(ROUTES),
    url,
    rounds: 41,
  });
  return Object.entries(peers).flatMap(([who, name]) =>
    cells.map((cell) => ({ ...cell, label: `${framework}, ${name}`, peer: cell[who] })),
  );
}

export default async function cpu() {
  const redis = await startServer('redis');
  const rows = [];
  try {
    for (const framework of choices('BENCH_FRAMEWORKS', Object.keys(PEERS)))
      rows.push(...(await measure(framework, redis.url)));
  } finally {
    await redis.stop();
  }

  const overFloor = (contender) => contender.ratio('cpu', 'floor');
  const each = ({ floor, ours, peer }, show) => [floor, ours, peer].map(show).join(' / ');
  table(
    'CPU for each request, with the range of the rounds. Triples are floor / session-models / peer.',
    [
      'framework, peer',
      'route',
      'session-models',
      'peer',
      'CPU, µs',
      'requests a second',
      'p99, ms',
    ],
    rows.map((row) => [
      row.label,
      row.route,
      spread(row.ours.ratios('cpu', 'floor'), times),
      spread(row.peer.ratios('cpu', 'floor'), times),
      each(row, ({ cpu }) => cpu.toFixed(1)),
      each(row, ({ rate }) => whole(rate)),
      each(row, ({ p99 }) => p99.toFixed(1)),
    ]),
  );

  if (BENCH_FRAMEWORKS || BENCH_ROUTES || BENCH_PROFILE) return;
  const groups = Object.entries(ROUTES).map(([route, title]) => ({
    title: `A route that ${title}`,
    rows: rows
      .filter((row) => row.route === route)
      .map(({ label, ours, peer }) => ({ label, ours: overFloor(ours), peer: overFloor(peer) })),
  }));
  await writeFile(new URL('../../docs/performance.svg', import.meta.url), chart(groups));
}
