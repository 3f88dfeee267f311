import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, test } from 'vitest';

const read = (path: string) => readFileSync(path, 'utf8');
const all = (text: string, pattern: RegExp) =>
  [...text.matchAll(pattern)].map((match) => match.slice(1));
const manual = readdirSync('docs')
  .filter((name) => name.endsWith('.md'))
  .map((name) => `docs/${name}`);

test('every error code is listed with its status', () => {
  const codes = all(read('src/errors.ts'), /^ {2}([A-Z_]+): (\d+),$/gm);
  expect(codes.length).toBeGreaterThan(0);
  expect(new Set(all(read('docs/errors.md'), /^\| `([A-Z_]+)` \| (\d+) \|/gm))).toEqual(
    new Set(codes),
  );
});

test('every test that the security page cites exists', () => {
  const cited = all(read('docs/security.md'), /`([\w/.-]+\.ts)` "([^"]+)"/g);
  expect(cited.length).toBeGreaterThan(0);
  expect(cited.filter(([file, name]) => !read(join('test', file!)).includes(name!))).toEqual([]);
});

test('the README lists every page', () => {
  expect(manual.filter((page) => !read('README.md').includes(`(${page})`))).toEqual([]);
});

test.each(['README.md', 'CONTRIBUTING.md', ...manual])('the links in %s lead somewhere', (page) => {
  const prose = read(page).replace(/```[\s\S]*?```/g, '');
  const broken = all(prose, /\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g).filter(([path, anchor]) => {
    const target = path ? join(dirname(page), path) : page;
    if (!existsSync(target) || anchor === undefined) return !existsSync(target);
    const anchors = all(read(target), /^#+ (.+)$/gm).map(([title]) =>
      title!
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
    return !anchors.includes(anchor);
  });
  expect(broken).toEqual([]);
});
