import { existsSync, readFileSync } from 'node:fs';
import { dirname, join, posix } from 'node:path';
import { expect, test } from 'vitest';
import { linksIn } from './links.ts';
import { MANUAL, PAGES } from './pages.ts';

const read = (path: string) => readFileSync(path, 'utf8');
const all = (text: string, pattern: RegExp) =>
  [...text.matchAll(pattern)].map((match) => match.slice(1));
const readPage = (name: string) => read(MANUAL.find((page) => page.endsWith(`/${name}`))!);

test('every error code is listed with its status', () => {
  const codes = all(read('src/base/errors.ts'), /^ {2}([A-Z_]+): (\d+),$/gm);
  expect(codes.length).toBeGreaterThan(0);
  expect(new Set(all(readPage('errors.md'), /^\| `([A-Z_]+)` \| (\d+) \|/gm))).toEqual(
    new Set(codes),
  );
});

test('every test that the security page cites exists', () => {
  const cited = all(readPage('security.md'), /`([\w/.-]+\.ts)` "([^"]+)"/g);
  expect(cited.length).toBeGreaterThan(0);
  expect(cited.filter(([file, name]) => !read(join('test', file!)).includes(name!))).toEqual([]);
});

test('every page is at most two links from the README', () => {
  const pagesLinkedFrom = (page: string) =>
    all(read(page), /\]\(([^)#]+)/g)
      .map(([path]) => posix.join(dirname(page), path!))
      .filter((path) => MANUAL.includes(path));
  const near = pagesLinkedFrom('README.md').flatMap((page) => [page, ...pagesLinkedFrom(page)]);
  expect(MANUAL.filter((page) => !near.includes(page))).toEqual([]);
});

test.each(PAGES)('the links in %s lead somewhere', (page) => {
  const broken = linksIn(read(page)).filter(({ path, anchor }) => {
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
