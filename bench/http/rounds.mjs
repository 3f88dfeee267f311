import { median } from '../report.mjs';
import { choices, number } from '../settings.mjs';
import { startApp } from './load.mjs';

const { BENCH_PROFILE } = process.env;

// A shared machine has slow spells of a second or more. A round is shorter, so a spell hits everyone.
const TURN_SECONDS = 0.2;

// V8 shrinks the heap of a process that waits long for its first turn, which can cost it a fifth of its speed.
const NODE_FLAGS = ['--no-memory-reducer'];

function profiling(name) {
  if (!BENCH_PROFILE) return [];
  return ['--cpu-prof', `--cpu-prof-dir=${BENCH_PROFILE}`, `--cpu-prof-name=${name}.cpuprofile`];
}

/** One contender's medians, and its ratios to another contender in the same round. */
function summary(who, runs) {
  const own = runs[who];
  const ratios = (key, other) => own.map((run, round) => run[key] / runs[other][round][key]);
  const ratio = (key, other) => median(ratios(key, other));
  const medians = ['cpu', 'rate', 'p99'].map((key) => [key, median(own.map((run) => run[key]))]);
  return { ...Object.fromEntries(medians), ratio, ratios };
}

/** Lets the contenders take turns on each route. Gives for each route a summary of each contender. */
export async function compare({ framework, contenders, routes, url, rounds, warmUpSeconds = 3 }) {
  const apps = {};
  try {
    for (const who of contenders) {
      const flags = profiling(`${url.split(':')[0]}-${framework}-${who}`);
      apps[who] = await startApp(framework, who, url, [...NODE_FLAGS, ...flags]);
    }
    const cells = [];
    for (const route of choices('BENCH_ROUTES', ['none', 'read', 'write'], routes)) {
      const runs = Object.fromEntries(contenders.map((who) => [who, []]));
      for (const who of contenders)
        await apps[who].load(route, number('BENCH_WARM_UP', warmUpSeconds));
      for (let round = 0; round < number('BENCH_ROUNDS', rounds); round++) {
        for (const turn of contenders.keys()) {
          const who = contenders[(round + turn) % contenders.length];
          runs[who].push(await apps[who].load(route, TURN_SECONDS));
        }
      }
      const summaries = contenders.map((who) => [who, summary(who, runs)]);
      cells.push({ route, ...Object.fromEntries(summaries) });
    }
    return cells;
  } finally {
    for (const app of Object.values(apps)) await app.stop();
  }
}
