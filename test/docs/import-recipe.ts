import { mkdtempSync, rmSync, symlinkSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { filesOf } from '../package/samples.ts';
import { ROOT, writeFiles } from '../support/packed.ts';

/** Imports one file of a recipe as its page prints it. It runs against the library's source. */
export function importRecipe(recipe: string, file: string) {
  const folder = mkdtempSync(join(tmpdir(), 'session-models-recipe-'));
  onTestFinished(() => rmSync(folder, { recursive: true }));
  symlinkSync(join(ROOT, 'node_modules'), join(folder, 'node_modules'), 'junction');
  writeFiles(folder, filesOf(`docs/guide/recipes/${recipe}.md`));
  return import(join(folder, file));
}
