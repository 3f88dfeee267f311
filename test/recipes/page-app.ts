import { cpSync } from 'node:fs';
import { join } from 'node:path';
import { appBeside } from '../package/compile.ts';
import { filesOf } from '../package/samples.ts';
import { installSuite, ROOT, writeFiles } from '../support/packed.ts';

/** The arguments with which Node runs TypeScript. */
export const TSX = ['--import', 'tsx'];

/** A folder with the packed package, the files that pages of the guide print, and those of hosts/. */
export async function pageApp(...pages: string[]) {
  const folder = appBeside(await installSuite('recipes'), join(ROOT, 'node_modules'));
  cpSync(join(import.meta.dirname, 'hosts'), folder, { recursive: true });
  for (const page of pages) writeFiles(folder, filesOf(`docs/guide/${page}.md`));
  return folder;
}
