import { beforeAll, expect, test } from 'vitest';
import { readSurface } from './surface.ts';

let surface: Awaited<ReturnType<typeof readSurface>>;
beforeAll(async () => void (surface = await readSurface()));

test('the public types are those in the snapshot, which `npm run types:update` rewrites', async () => {
  await expect(surface.text).toMatchFileSnapshot('public-types.txt');
});

test('every export has a doc comment', () => {
  expect(surface.undocumented).toEqual([]);
});
