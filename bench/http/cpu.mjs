import { writeFile } from 'node:fs/promises';
import { startServer } from '../../test/support/servers.ts';
import { median, table, whole } from '../report.mjs';
import { chart } from './chart.mjs';
import { startApp } from './load.mjs';

const PEERS = {
  express: 'express-session',
  fastify: '@fastify/session',
  koa: 'koa-session',
  hono: 'hono-sessions',
};
const ROUTES = {
  none: 'does not use the session',
  read: 'reads one model',
  write: 'changes one model',
};
const CONTENDERS = ['floor', 'ours', 'peer'];

const { BENCH_ROUNDS = 61, BENCH_FRAMEWORKS, BENCH_PROFILE } = process.env;

// A shared machine has slow spells of a second or more. A round is shorter, so a spell hits all three.
const TURN_SECONDS = 0.2;

async function measure(framework, redisUrl) {
  const apps = [];
  try {
    for (const contender of CONTENDERS) {
      const profile = [
        '--cpu-prof',
        `--cpu-prof-dir=${BENCH_PROFILE}`,
        `--cpu-prof-name=${framework}-${contender}.cpuprofile`,
      ];
      apps.push(await startApp(framework, contender, redisUrl, BENCH_PROFILE ? profile : []));
    }
    const cells = [];
    for (const route of Object.keys(ROUTES)) {
      const runs = apps.map(() => []);
      for (const app of apps) await app.load(route, 3);
      for (let round = 0; round < Number(BENCH_ROUNDS); round++) {
        for (const turn of apps.keys()) {
          const at = (round + turn) % apps.length;
          runs[at].push(await apps[at].load(route, TURN_SECONDS));
        }
      }
      const [floor, ours, peer] = runs.map((own) => ({
        ...Object.fromEntries(
          ['cpu', 'rate', 'p99'].map((key) => [key, median(own.map((run) => run[key]))]),
        ),
        ratio: median(own.map(({ cpu }, round) => cpu / runs[0][round].cpu)),
      }));
      cells.push({ framework, route, floor, ours, peer });
    }
    return cells;
  } finally {
    for (const app of apps) await app.stop();
  }
}

export default async function cpu() {
  const redis = await startServer('redis');
  const cells = [];
  try {
    for (const framework of BENCH_FRAMEWORKS?.split(',') ?? Object.keys(PEERS))
      cells.push(...(await measure(framework, redis.url)));
  } finally {
    await redis.stop();
  }

  const each = (cell, show) => CONTENDERS.map((who) => show(cell[who])).join(' / ');
  table(
    'CPU for each request. Triples are floor / session-models / peer.',
    ['framework', 'route', 'session-models', 'peer', 'CPU, µs', 'requests a second', 'p99, ms'],
    cells.map((cell) => [
      cell.framework,
      cell.route,
      `${cell.ours.ratio.toFixed(2)}×`,
      `${cell.peer.ratio.toFixed(2)}×`,
      each(cell, ({ cpu }) => cpu.toFixed(1)),
      each(cell, ({ rate }) => whole(rate)),
      each(cell, ({ p99 }) => p99.toFixed(1)),
    ]),
  );

  if (BENCH_FRAMEWORKS || BENCH_PROFILE) return;
  const groups = Object.entries(ROUTES).map(([route, title]) => ({
    title: `A route that ${title}`,
    rows: cells
      .filter((cell) => cell.route === route)
      .map(({ framework, ours, peer }) => ({
        label: `${framework}, ${PEERS[framework]}`,
        ours: ours.ratio,
        peer: peer.ratio,
      })),
  }));
  await writeFile(new URL('../../docs/performance.svg', import.meta.url), chart(groups));
}
