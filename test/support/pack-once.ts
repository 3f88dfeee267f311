import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, realpathSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { TestProject } from 'vitest/node';
import { pack } from '../../scripts/pack.mjs';

declare module 'vitest' {
  interface ProvidedContext {
    /** `source` is what was packed, and `modules` what installing the tarball alone gives. */
    packed: { folder: string; source: string; tarball: string; modules: string };
  }
}

export default function packOnce(project: TestProject) {
  const folder = realpathSync(mkdtempSync(join(tmpdir(), 'session-models-')));
  const remove = () => rmSync(folder, { recursive: true, force: true });
  try {
    const { source, tarball } = pack(folder);
    const bare = join(folder, 'bare');
    mkdirSync(bare);
    writeFileSync(join(bare, 'package.json'), '{}');
    const flags = ['--prefer-offline', '--no-audit', '--no-fund', '--no-update-notifier'];
    execFileSync('npm', ['install', tarball, ...flags], { cwd: bare, stdio: 'pipe' });
    project.provide('packed', { folder, source, tarball, modules: join(bare, 'node_modules') });
  } catch (error) {
    remove();
    throw error;
  }
  return remove;
}
