import assert from 'node:assert/strict';
import { mebibytes, spread, table, tenths, whole } from '../report.mjs';
import { number, numbers } from '../settings.mjs';
import { databases, runJob, withServer } from './jobs.mjs';

async function measure(url, size) {
  await runJob(url, 'copy', size);
  const runs = [];
  while (runs.length < number('BENCH_RUNS', 1)) runs.push(await runJob(url, 'walk'));
  const of = (key) => runs.map((run) => run[key]);
  for (const found of of('result')) assert.equal(found, size);
  return [spread(of('seconds'), tenths), spread(of('peakHeap'), mebibytes)];
}

export default async function walk() {
  const rows = [];
  for (const kind of databases()) {
    for (const size of numbers('BENCH_SIZES', [100_000, 1_000_000]))
      rows.push([kind, whole(size), ...(await withServer(kind, (url) => measure(url, size)))]);
  }
  const head = ['database', 'sessions', 'seconds', 'peak heap, MiB'];
  table('find() over a whole store, reading one model of each session.', head, rows);
}
