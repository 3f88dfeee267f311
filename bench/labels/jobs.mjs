import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { installed, startServer } from '../../test/support/servers.ts';
import { choices } from '../settings.mjs';

export const databases = () => choices('BENCH_DATABASES', ['redis', 'postgres']).filter(installed);

/** Runs `use(url)` on an empty server. */
export async function withServer(kind, use) {
  const server = await startServer(kind);
  try {
    return await use(server.url);
  } finally {
    await server.stop();
  }
}

/**
 * Runs one of the jobs of job-process.mjs in a new process, so that the heap is that job's alone.
 * Gives `{ result, seconds, peakHeap }`.
 */
export async function runJob(url, name, ...args) {
  const program = fileURLToPath(new URL('job-process.mjs', import.meta.url));
  const { stdout } = await promisify(execFile)(process.execPath, [
    program,
    url,
    name,
    JSON.stringify(args),
  ]);
  return JSON.parse(stdout);
}
