import { createHmac, generateKeyPairSync } from 'node:crypto';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { formatIdentifier, parseIdentifier } from '../../src/features/device/identifier.ts';
import { isSignedBy, parseSignedChallenge } from '../../src/features/device/signed-challenge.ts';
import { site } from './agent.ts';
import { encode, rsaSigner, signer } from './signer.ts';

const SEEDED = { seed: 17, numRuns: 300 };
const ec = signer();
const rsa = rsaSigner();

/** Whether a registration with this JWT would get as far as the store. */
function passes(jwt: string) {
  const signed = parseSignedChallenge(jwt);
  return signed?.key !== undefined && isSignedBy(signed, signed.key);
}

const selfSigned = (key, header = {}, payload: unknown = { jti: 'c' }) =>
  key.sign(payload, { jwk: key.jwk, ...header });
const withJwk = (key, members) => selfSigned(key, { jwk: { ...key.jwk, ...members } });
const inputFor = (alg) =>
  `${encode({ alg, typ: 'dbsc+jwt', jwk: ec.jwk })}.${encode({ jti: 'c' })}`;

test('any challenge that either kind of key signs comes back whole', () => {
  const property = fc.property(
    fc.constantFrom(ec, rsa),
    fc.string({ unit: 'binary' }),
    (key, jti) => {
      const jwt = selfSigned(key, {}, { jti });
      expect(parseSignedChallenge(`"${jwt}"`)).toMatchObject({ challenge: jti, key: key.jwk });
      expect(passes(jwt)).toBe(true);
    },
  );
  fc.assert(property, { ...SEEDED, numRuns: 60 });
});

test('no edit to a JWT passes', () => {
  const jwts = fc.constantFrom(selfSigned(ec), selfSigned(rsa));
  const edit = fc.property(
    jwts,
    fc.nat(),
    fc.nat(2),
    fc.string({ maxLength: 2 }),
    (jwt, place, cut, put) => {
      const at = place % jwt.length;
      const edited = jwt.slice(0, at) + put + jwt.slice(at + cut);
      expect(passes(edited)).toBe(edited === jwt);
    },
  );
  fc.assert(edit, SEEDED);
});

test('no JSON in any member makes the parser throw, or passes in place of the right value', () => {
  const members = fc.constantFrom('alg', 'typ', 'crit', 'jwk');
  const keyMembers = fc.constantFrom(
    [ec, 'kty'],
    [ec, 'crv'],
    [ec, 'x'],
    [ec, 'y'],
    [rsa, 'n'],
    [rsa, 'e'],
  );
  const property = fc.property(
    members,
    keyMembers,
    fc.jsonValue(),
    (member, [key, keyMember], value) => {
      expect(passes(selfSigned(ec, { [member]: value }))).toBe(false);
      expect(passes(withJwk(key, { [keyMember]: value }))).toBe(false);
      expect(passes(selfSigned(ec, {}, value))).toBe(false);
      expect(passes(`${encode(value)}.${encode({ jti: 'c' })}.AAAA`)).toBe(false);
    },
  );
  fc.assert(property, SEEDED);
});

test.each([
  ['alg none', () => `${inputFor('none')}.`],
  ['alg none with a signature', () => selfSigned(ec, { alg: 'none' })],
  [
    'HS256',
    () =>
      `${inputFor('HS256')}.${createHmac('sha256', ec.jwk.x).update(inputFor('HS256')).digest('base64url')}`,
  ],
  ['RS256 named for an EC key', () => selfSigned(ec, { alg: 'RS256' })],
  ['ES256 named for an RSA key', () => selfSigned(rsa, { alg: 'ES256' })],
  ['a signature of zeros', () => `${inputFor('ES256')}.${'A'.repeat(86)}`],
  ["another key's signature", () => selfSigned(signer(), { jwk: ec.jwk })],
  [
    'another curve',
    () => selfSigned(signer(generateKeyPairSync('ec', { namedCurve: 'secp256k1' }))),
  ],
  ['a point off the curve', () => withJwk(ec, { y: ec.jwk.x })],
  ['a private key', () => withJwk(ec, { d: ec.jwk.x })],
  ['1,024 bits', () => selfSigned(rsaSigner(1024))],
  [
    '1,024 bits padded with zeros',
    () => ((key) => withJwk(key, { n: 'A'.repeat(172) + key.jwk.n }))(rsaSigner(1024)),
  ],
  ['the exponent 3', () => selfSigned(rsaSigner(2048, 3))],
  ['an oversized JWT', () => selfSigned(ec, { padding: 'x'.repeat(4096) })],
])('%s is refused', (_name, jwt) => {
  expect(passes(jwt())).toBe(false);
});

test.each([
  [256, true],
  [512, true],
  [255, false],
  [513, false],
])('a modulus of %i bytes is a key: %s', (bytes, isKey) => {
  const n = Buffer.alloc(bytes, 255).toString('base64url');
  expect(parseSignedChallenge(withJwk(rsa, { n })).key !== undefined).toBe(isKey);
});

test('an identifier comes back whole, and nothing may be added to it', () => {
  const text = (size) =>
    fc
      .uint8Array({ minLength: size, maxLength: size })
      .map((bytes) => Buffer.from(bytes).toString('base64url'));
  const identifiers = fc.record({ bindingId: text(16), sessionId: text(16), owner: text(32) });
  const property = fc.property(
    identifiers,
    fc.string({ minLength: 1, unit: 'binary' }),
    (identifier, more) => {
      const name = formatIdentifier(identifier);
      expect([name, `"${name}"`].map(parseIdentifier)).toEqual([identifier, identifier]);
      expect([name + more, more + name].map(parseIdentifier)).toEqual([undefined, undefined]);
    },
  );
  fc.assert(property, SEEDED);
});

test('malformed headers get 400 without a store call', async () => {
  const { bound, calls } = site();
  const owner = await bound();
  calls.length = 0;
  const junk = fc.oneof(
    fc.string(),
    fc.jsonValue().map((value) => `${encode(value)}.${encode(value)}.AAAA`),
  );
  const property = fc.asyncProperty(junk, async (text) => {
    const response = { 'secure-session-response': text };
    const answers = [
      await owner.post(response),
      await owner.ask(response),
      await owner.post({ 'sec-secure-session-id': text }),
    ];
    expect(answers.map(({ status }) => status)).toEqual([400, 400, 400]);
  });
  await fc.assert(property, { ...SEEDED, numRuns: 100 });
  expect(calls).toEqual([]);
});
