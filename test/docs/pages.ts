import { readdirSync } from 'node:fs';
import { join, sep } from 'node:path';
import { ROOT } from '../../scripts/packages.mjs';

/** The pages under docs/, at any depth, named from the root of the repository. */
export const MANUAL = readdirSync(join(ROOT, 'docs'), { recursive: true, encoding: 'utf8' })
  .filter((name) => name.endsWith('.md'))
  .map((name) => `docs/${name.replaceAll(sep, '/')}`);

export const PAGES = ['README.md', 'CONTRIBUTING.md', ...MANUAL];
