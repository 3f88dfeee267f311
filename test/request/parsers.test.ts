import { isIP } from 'node:net';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseDuration } from '../../src/base/duration.ts';
import { clientAddress, proxyTest } from '../../src/http/client-address.ts';
import { formatRecord, parseRecord } from '../../src/record/format.ts';
import { anyText } from '../codec/arbitraries.ts';
import { Cart, world } from '../support/world.ts';

const options = { seed: 4, numRuns: 2000 };
const madeOf = (...parts: string[]) =>
  fc
    .array(fc.oneof(anyText, { arbitrary: fc.constantFrom(...parts), weight: 6 }), {
      maxLength: 10,
    })
    .map((list) => list.join(''));

/** The text with one stretch of it replaced. */
const damaged = (text: string, insert: fc.Arbitrary<string>) =>
  fc
    .tuple(fc.nat(text.length), fc.nat(20), insert)
    .map(([at, length, added]) => text.slice(0, at) + added + text.slice(at + length));

test('no change to a token opens its session, and a malformed one reaches no store', async () => {
  const { withCart, sessions, calls } = world();
  const token = await withCart('tea');
  await fc.assert(
    fc.asyncProperty(fc.oneof(damaged(token, anyText), fc.anything()), async (text) => {
      calls.length = 0;
      const { status } = await sessions.open({ token: text as string });
      expect(status === 'active').toBe(text === token);
      expect(calls.length > 0).toBe(
        typeof text === 'string' && /^[\w-]{22}\.[\w-]{43}$/.test(text),
      );
    }),
    options,
  );
});

test('no neighbouring cookie hides the session cookie', async () => {
  const { withCart, sessions } = world();
  const token = await withCart('tea');
  const noise = madeOf('__Host-session', '=', ';', ' ', '"', '%', ',', '\\');
  await fc.assert(
    fc.asyncProperty(noise, noise, async (before, after) => {
      const cookie = `${before}; __Host-session=${token}; ${after}`;
      expect((await sessions.open({ headers: { cookie } })).status).toBe('active');
    }),
    options,
  );
});

test('no damage to a record fails a request that reads it and logs out', async () => {
  const sample = world({ rotate: { every: '1m' }, fingerprint: [() => 'same'], maxPerUser: 5 });
  let token = await sample.login('u', await sample.withCart('tea'));
  for (let round = 0; round < 2; round++) {
    sample.clock.advance('1m');
    token = await sample.visit(token);
  }
  const data = (await sample.stored(token))!;
  const withField = fc
    .tuple(
      fc.constantFrom(
        ...'state created seen deadline csrf user login idle prints next pending retired writes forgotten'.split(
          ' ',
        ),
      ),
      fc.json({ maxDepth: 2 }),
    )
    .map(([name, json]) => data.replace('}\n', () => `,"${name}":${json}}\n`));
  await fc.assert(
    fc.asyncProperty(
      fc.oneof(anyText, withField, damaged(data, madeOf('\n', '\t', '"', '{', '}', 'null', '1'))),
      async (text) => {
        const { store, visit, status } = world({}, sample.clock);
        await store.create(token.slice(0, 22), {
          data: text,
          revision: 'r',
          owner: undefined,
          expiresAt: 1e13,
          ttl: 1e9,
          maxTtl: 1e9,
        });
        await visit(token, (session) => {
          session.get(Cart);
          expect(['string', 'undefined']).toContain(typeof session.userId);
          expect(session.verifyCsrfToken('A'.repeat(48))).toBe(false);
        });
        await visit(token, (session) => session.logout());
        expect(await status(token)).not.toBe('active');
      },
    ),
    options,
  );
});

test('a record reads back as it was written, with fields that this release does not know', () => {
  fc.assert(
    fc.property(anyText, fc.array(fc.tuple(anyText, anyText)), (user, models) => {
      const record = {
        hash: 'h'.repeat(43),
        head: { created: 1, seen: 2, issued: 3, deadline: 4, csrf: 'c', user, later: user },
        models: new Map(
          models.map(([key, value]) => [JSON.stringify(key), `1\t${JSON.stringify(value)}`]),
        ),
      };
      expect(parseRecord(Buffer.from(formatRecord(record)).toString())).toEqual(record);
    }),
    options,
  );
});

test('a duration is a positive whole number of milliseconds, or a TypeError that names the option', () => {
  fc.assert(
    fc.property(
      fc.oneof(
        madeOf('1', '0', '99999', '.', '-', 'e', 'ms', 's', 'm', 'h', 'd', ' '),
        fc.anything(),
      ),
      (value) => {
        let result: unknown;
        try {
          result = parseDuration(value, 'option');
        } catch (error) {
          result = error;
        }
        expect(
          result instanceof TypeError
            ? result.message.startsWith('option must')
            : Number.isSafeInteger(result) && (result as number) > 0,
        ).toBe(true);
      },
    ),
    options,
  );
  expect(['500ms', '30s', '1.5m', '2h', '14d'].map((text) => parseDuration(text, ''))).toEqual([
    500, 30_000, 90_000, 7_200_000, 1_209_600_000,
  ]);
});

test('a forwarded address is an address or nothing, and what a client puts before it never counts', () => {
  const noise = madeOf(
    '1',
    '255',
    '.',
    ':',
    '::',
    'ffff',
    '[',
    ']',
    '%',
    ',',
    ' ',
    '10.0.0.1',
    '0x',
  );
  fc.assert(
    fc.property(noise, fc.constantFrom<any>(1, 'private'), (forged, trust) => {
      const address = clientAddress('10.0.0.1', forged, proxyTest(trust));
      expect(address === undefined || isIP(address) > 0).toBe(true);
      expect(clientAddress('10.0.0.1', `${forged}, 192.0.2.1`, proxyTest(trust))).toBe('192.0.2.1');
    }),
    options,
  );
});

test('a head reads and writes the same whether or not it has the usual shape', () => {
  const text = fc.oneof(
    { weight: 20, arbitrary: fc.stringMatching(/^[\w .]{0,12}$/) },
    fc.string({ unit: 'binary', maxLength: 3 }),
    fc.constantFrom('"', '\\'),
  );
  const time = fc.oneof(
    { weight: 40, arbitrary: fc.integer({ min: 10 ** 12, max: 10 ** 13 - 1 }) },
    fc.integer({ min: 0, max: 2 ** 42 }),
    fc.maxSafeInteger(),
  );
  const writes = fc.array(fc.tuple(fc.stringMatching(/^[\w-]{13}$/), time), {
    minLength: 1,
    maxLength: 2,
  });
  const always = { created: time, seen: time, issued: time, deadline: time, csrf: text };
  const optional = {
    terms: fc.tuple(time, time, text),
    keep: fc.boolean(),
    user: text,
    login: time,
    idle: time,
    absolute: time,
    persistent: fc.boolean(),
    agent: text,
    ip: text,
    twins: fc.nat(3),
    from: text,
    writes,
    forgotten: fc.tuple(time, time),
  };
  const heads = fc.record(
    { ...always, ...optional },
    { requiredKeys: Object.keys(always) as never[], noNullPrototype: true },
  );
  const changes = fc.record(
    { seen: time, writes, forgotten: fc.tuple(time, time), user: text, rank: time },
    { requiredKeys: [] },
  );
  const lineOf = (head: object) => `1 ${'h'.repeat(43)} ${JSON.stringify(head)}\n`;
  fc.assert(
    fc.property(heads, changes, (head, change) => {
      const record = parseRecord(lineOf(head)) as any;
      expect(JSON.parse(JSON.stringify(record.head))).toEqual(head);
      const written = formatRecord({ ...record, head: { ...record.head, ...change } });
      expect(JSON.parse(written.slice(46))).toEqual({ ...head, ...change });
    }),
    { seed: 1, numRuns: 1000 },
  );
});
