import assert from 'node:assert/strict';
import { mebibytes, spread, table, whole } from '../report.mjs';
import { number, numbers } from '../settings.mjs';
import { databases, runJob, withServer } from './jobs.mjs';

const JOBS = ['fill', 'find', 'updateWhere', 'revokeWhere'];

async function run(url, size) {
  const figures = {};
  for (const job of JOBS) {
    figures[job] = await runJob(url, job, size);
    assert.equal(figures[job].result, size, `${job} did not reach every session`);
  }
  assert.equal((await runJob(url, 'find')).result, 0);
  return figures;
}

export default async function oneLabel() {
  const rows = [];
  for (const kind of databases()) {
    for (const size of numbers('BENCH_SIZES', [10_000, 100_000])) {
      const runs = [];
      while (runs.length < number('BENCH_RUNS', 1))
        runs.push(await withServer(kind, (url) => run(url, size)));
      for (const job of JOBS) {
        const of = (key) => runs.map((figures) => figures[job][key]);
        rows.push([
          kind,
          whole(size),
          job === 'fill' ? 'login, 200 at a time' : job,
          spread(of('seconds'), (seconds) => seconds.toFixed(2)),
          spread(of('seconds'), (seconds) => whole((seconds * 1e6) / size)),
          spread(of('peakHeap'), mebibytes),
        ]);
      }
    }
  }
  const head = ['database', 'sessions', 'call', 'seconds', 'µs a session', 'peak heap, MiB'];
  table('All the sessions of one label, with every option at its default.', head, rows);
}
