import { execFileSync } from 'node:child_process';
import { cpSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ROOT } from '../scripts/packages.mjs';
import { spread, table, tenths, times } from './report.mjs';
import { number } from './settings.mjs';

const CONTENDERS = {
  ours: ['session-models', 'session-models/express', 'session-models/redis'],
  peer: ['express-session', 'connect-redis'],
};

const FORMS = {
  import: { extension: 'mjs', line: (name) => `import '${name}';`, load: 'await import' },
  require: { extension: 'cjs', line: (name) => `require('${name}');`, load: 'require' },
};

/** A program that loads the file named by its argument, and prints how many milliseconds that took. */
const stopwatch = (load) => `
  const [start, before] = [performance.now(), process.cpuUsage()];
  ${load}(process.argv[2]);
  const [wall, { user, system }] = [performance.now() - start, process.cpuUsage(before)];
  console.log(JSON.stringify({ wall, cpu: (user + system) / 1000 }));`;

/** Makes `folder` an application that has both contenders installed. */
function install(folder) {
  const modules = join(folder, 'node_modules');
  for (const name of ['dist', 'package.json'])
    cpSync(join(ROOT, name), join(modules, 'session-models', name), { recursive: true });
  for (const name of ['ipaddr.js', ...CONTENDERS.peer])
    symlinkSync(join(ROOT, 'node_modules', name), join(modules, name), 'junction');
}

function measure(folder, form, rounds) {
  const { extension, line, load } = FORMS[form];
  writeFileSync(join(folder, `stopwatch.${extension}`), stopwatch(load));
  for (const [who, names] of Object.entries(CONTENDERS))
    writeFileSync(join(folder, `${who}.${extension}`), names.map(line).join('\n'));

  const runs = { ours: [], peer: [] };
  // The first round only fills the system's cache of files.
  for (let round = -1; round < rounds; round++) {
    for (const who of round % 2 ? ['ours', 'peer'] : ['peer', 'ours']) {
      const args = [`stopwatch.${extension}`, `./${who}.${extension}`];
      const took = JSON.parse(execFileSync(process.execPath, args, { cwd: folder }));
      if (round >= 0) runs[who].push(took);
    }
  }
  return Object.entries({ wall: 'elapsed', cpu: 'CPU' }).map(([key, clock]) => {
    const [ours, peer] = [runs.ours, runs.peer].map((all) => all.map((took) => took[key]));
    const ratios = ours.map((took, round) => took / peer[round]);
    return [form, clock, spread(ours, tenths), spread(peer, tenths), spread(ratios, times)];
  });
}

export default function coldImport() {
  const rounds = number('BENCH_ROUNDS', 41);
  const folder = mkdtempSync(join(tmpdir(), 'session-models-bench-'));
  try {
    install(folder);
    table(
      `Loading the root, /express and /redis in a new process, in ms: the median of ${rounds} rounds, and their range.`,
      ['by', 'time', 'session-models', 'express-session with connect-redis', 'ratio'],
      Object.keys(FORMS).flatMap((form) => measure(folder, form, rounds)),
    );
  } finally {
    rmSync(folder, { recursive: true });
  }
}
