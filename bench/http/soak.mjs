import { setTimeout as sleep } from 'node:timers/promises';
import { installed, startServer } from '../../test/support/servers.ts';
import { mebibytes, median, spread, table, tenths, whole } from '../report.mjs';
import { choices, number } from '../settings.mjs';
import { startApp } from './load.mjs';
import { steadyLoad } from './steady-load.mjs';

const RATE = number('BENCH_RATE', 500);

/** In seconds. */
const PHASES = {
  'warm-up': number('BENCH_WARM_UP', 3),
  steady: 3,
  frozen: number('BENCH_FREEZE', 30),
  thawed: number('BENCH_THAW', 9),
};
const SECONDS_A_SAMPLE = 3;

/** Latency is judged in windows of so many milliseconds, by when a request was sent. */
const WINDOW = 250;

/** Goes through the phases. Gives when each began, and the heap at the end of each sample. */
async function live(app, server) {
  const [began, samples] = [{}, []];
  for (const [phase, seconds] of Object.entries(PHASES)) {
    if (phase === 'frozen') await server.pause();
    if (phase === 'thawed') server.resume();
    began[phase] = performance.now();
    for (let at = 0; at < seconds; at += SECONDS_A_SAMPLE) {
      const until = Math.min(at + SECONDS_A_SAMPLE, seconds);
      const [from, to] = [at, until].map((second) => began[phase] + second * 1000);
      await sleep(to - performance.now());
      samples.push({ phase, until, from, to, heap: (await app.usage()).heap });
    }
  }
  return { began, samples };
}

async function soak(kind) {
  const server = await startServer(kind);
  let app, load;
  try {
    app = await startApp('fastify', 'ours', server.url, ['--expose-gc']);
    load = steadyLoad(app, RATE);
    const timeline = await live(app, server);
    return judge(timeline, await load.stop());
  } finally {
    server.resume();
    await load?.stop();
    await app?.stop();
    await server.stop();
  }
}

const latencyOf = (requests) => median(requests.map(({ took }) => took));
const failuresIn = (requests) => requests.filter(({ status }) => status !== 200).length;

function judge({ began, samples }, requests) {
  const sent = (from, to) => requests.filter(({ sentAt }) => from <= sentAt && sentAt < to);
  const usual = latencyOf(sent(began.steady, began.frozen));
  const windows = Array.from({ length: Math.floor((PHASES.thawed * 1000) / WINDOW) }, (_, at) =>
    sent(began.thawed + at * WINDOW, began.thawed + (at + 1) * WINDOW),
  );
  const isNormal = (some) => failuresIn(some) === 0 && latencyOf(some) <= 2 * usual + 2;
  const abnormal = windows.findLastIndex((some) => !isNormal(some)) + 1;
  return {
    usual,
    recovery: abnormal === windows.length ? Infinity : (abnormal * WINDOW) / 1000,
    unanswered: requests.filter(({ status }) => status === 0).length,
    samples: samples
      .filter(({ phase }) => phase !== 'warm-up')
      .map((sample) => ({ ...sample, requests: sent(sample.from, sample.to) })),
  };
}

function printTimeline(kind, runs) {
  const rows = runs[0].samples.map(({ phase, until }, at) => {
    const each = (figure) => runs.map(({ samples }) => figure(samples[at]));
    return [
      `${phase}, ${until} s`,
      spread(
        each(({ heap }) => heap),
        mebibytes,
      ),
      spread(
        each(({ requests }) => latencyOf(requests)),
        tenths,
      ),
      spread(
        each(({ requests }) => failuresIn(requests)),
        whole,
      ),
    ];
  });
  const head = ['time', 'heap after a collection, MiB', 'median latency, ms', 'failed'];
  table(`${RATE} requests a second on Fastify and ${kind}.`, head, rows);
}

export default async function soaks() {
  const rows = [];
  const known = ['redis', 'postgres', 'mariadb', 'mysql'];
  for (const kind of choices('BENCH_DATABASES', known, ['redis', 'postgres']).filter(installed)) {
    const runs = [];
    while (runs.length < number('BENCH_RUNS', 1)) runs.push(await soak(kind));
    printTimeline(kind, runs);
    const of = (key) => runs.map((run) => run[key]);
    rows.push([
      kind,
      spread(of('usual'), tenths),
      spread(of('recovery'), (seconds) => (seconds === Infinity ? 'never' : seconds.toFixed(2))),
      spread(of('unanswered'), whole),
    ]);
  }
  const head = [
    'database',
    'usual latency, ms',
    'normal again after, s',
    'requests without an answer',
  ];
  table(`After a freeze of ${PHASES.frozen} s.`, head, rows);
}
