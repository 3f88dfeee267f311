// test/docs checks that each link leads somewhere in the repository. The package holds less.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, inject, test } from 'vitest';
import { linksIn } from '../docs/links.ts';

test('every link in the package leads to a file that is shipped', () => {
  const root = join(inject('packed').modules, 'session-models');
  const pages = readdirSync(root, { recursive: true, encoding: 'utf8' }).filter((file) =>
    file.endsWith('.md'),
  );
  expect(pages).toContain('README.md');
  const broken = pages.flatMap((page) =>
    linksIn(readFileSync(join(root, page), 'utf8'))
      .filter(({ path }) => !existsSync(join(root, page, '..', path)))
      .map(({ path }) => `${page}: ${path}`),
  );
  expect(broken).toEqual([]);
});
