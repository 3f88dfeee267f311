// npm run bench [-- name ...]. docs/performance.md has the method.
import { cpus } from 'node:os';
import { findTool } from '../test/support/find-tool.ts';

const BENCHMARKS = {
  cpu: './http/cpu.mjs',
  'by-hand': './http/by-hand.mjs',
  release: './http/release.mjs',
  sql: './http/sql.mjs',
  mongodb: './http/mongodb.mjs',
  heap: './http/heap.mjs',
  soak: './http/soak.mjs',
  'cold-import': './cold-import.mjs',
  latency: './stores/latency.mjs',
  sizes: './sizes.mjs',
  writers: './stores/writers.mjs',
  scale: './stores/scale.mjs',
  labels: './labels/one-label.mjs',
  walk: './labels/walk.mjs',
  logins: './labels/logins.mjs',
};

const asked = process.argv.length > 2 ? process.argv.slice(2) : ['cpu', 'sql'];
const names = asked.includes('all') ? Object.keys(BENCHMARKS) : asked;
const unknown = names.find((name) => !Object.hasOwn(BENCHMARKS, name));
if (unknown)
  throw new Error(`No benchmark "${unknown}". Known: all, ${Object.keys(BENCHMARKS).join(', ')}`);
if (names.some((name) => BENCHMARKS[name].includes('http')) && !findTool('wrk', 'wrk'))
  process.exit(1);

console.log(`Node ${process.version} on ${cpus().length} × ${cpus()[0].model}`);
for (const name of names) {
  const start = performance.now();
  await (await import(BENCHMARKS[name])).default();
  console.log(`\n${name} took ${Math.round((performance.now() - start) / 1000)} s`);
}
