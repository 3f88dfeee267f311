import { createRequire } from 'node:module';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { legacyId } from '../../../src/bridges/express-session/importer.ts';

// The very copies that express-session writes its cookie with.
const theirs = createRequire(createRequire(import.meta.url).resolve('express-session'));
const { sign } = theirs('cookie-signature');
const { serialize } = theirs('cookie');

const NAME = 'connect.sid';
const RUNS = { seed: 20_261_220, numRuns: 2000 };
const cookieOf = (id: string, secret: unknown): string => serialize(NAME, `s:${sign(id, secret)}`);

const text = fc.string({ unit: 'binary', minLength: 1 });
const piece = fc.constantFrom(
  `${NAME}=`,
  's:',
  's%3A',
  '.',
  '%',
  '%E0',
  '"',
  '; ',
  'A'.repeat(43),
  '\ud800',
);
const noise = fc.array(fc.oneof(piece, text)).map((pieces) => pieces.join(''));

test('arbitrary input gives no id and never throws', () => {
  fc.assert(
    fc.property(noise, (header) => {
      expect(legacyId(header, NAME, ['secret'])).toBeUndefined();
      expect(legacyId(`${NAME}=s:${header}`, NAME, ['secret'])).toBeUndefined();
    }),
    RUNS,
  );
});

test('any id that express-session signs is found, under any of the secrets, beside any cookies', () => {
  const secret = fc.oneof(text, fc.uint8Array({ minLength: 1 }));
  const others = noise.map((header) => header.replaceAll(NAME, 'other'));
  fc.assert(
    fc.property(text, secret, others, others, (id, key, before, after) => {
      const header = `${before}; ${cookieOf(id, key)}; ${after}`;
      expect(legacyId(header, NAME, ['newer', key])).toBe(id);
    }),
    RUNS,
  );
});

test('no edit of a signed cookie gives another id', () => {
  fc.assert(
    fc.property(text, fc.nat(), fc.nat(3), noise, (id, position, cut, inserted) => {
      const cookie = cookieOf(id, 'secret');
      const at = position % cookie.length;
      const edited = cookie.slice(0, at) + inserted + cookie.slice(at + cut);
      expect([id, undefined]).toContain(legacyId(edited, NAME, ['secret']));
      expect(legacyId(cookie, NAME, ['another'])).toBeUndefined();
    }),
    RUNS,
  );
});

test('up to three cookies of the name are tried', () => {
  const after = (count: number) => `${NAME}=x; `.repeat(count) + cookieOf('id', 'secret');
  expect(legacyId(after(2), NAME, ['secret'])).toBe('id');
  expect(legacyId(after(3), NAME, ['secret'])).toBeUndefined();
});
