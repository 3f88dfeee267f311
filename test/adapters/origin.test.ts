import { verifyOrigin } from 'session-models';
import { expect, test } from 'vitest';

test.each([
  [{}, true],
  [{ origin: '', 'sec-fetch-site': '' }, true],
  [{ 'sec-fetch-site': 'same-origin', origin: 'https://other.example' }, true],
  [{ 'sec-fetch-site': 'same-origin, cross-site' }, false],
  [{ origin: 'https://shop.example', host: 'shop.example' }, true],
  [{ origin: 'https://shop.example', host: 'SHOP.example:443' }, true],
  [{ origin: 'http://shop.example', host: 'shop.example:80' }, true],
  [{ origin: 'http://[::1]:3000', host: '[::1]:3000' }, true],
  [{ origin: 'https://shop.example', ':authority': 'shop.example' }, true],
  [{ origin: 'http://shop.example', host: 'shop.example:443' }, false],
  [{ origin: 'https://shop.example:8443', host: 'shop.example' }, false],
  [{ origin: 'https://a.shop.example', host: 'shop.example' }, false],
  [{ origin: 'https://shop.example.other.example', host: 'shop.example' }, false],
  [{ origin: 'https://other.example@shop.example', host: 'shop.example' }, false],
  [
    { origin: 'https://other.example', host: 'shop.example', 'x-forwarded-host': 'other.example' },
    false,
  ],
  [{ origin: 'null', host: 'null' }, false],
  [{ origin: 'null', host: 'shop.example' }, false],
  [{ origin: 'null', 'sec-fetch-site': 'same-origin' }, true],
  [{ origin: 'file://', host: '' }, false],
  [{ origin: 'https://shop.example' }, false],
])('a GET with the headers %j gives %s', (headers, expected) => {
  expect(verifyOrigin({ method: 'GET', headers })).toBe(expected);
});

test('a Request without a Host header is judged by its URL', () => {
  const from = (origin) =>
    verifyOrigin(new Request('https://shop.example/', { headers: { origin } }));
  expect([from('https://shop.example'), from('https://other.example')]).toEqual([true, false]);
});

test('a trusted origin matches exactly, whatever its scheme', () => {
  const trustedOrigins = ['https://partner.example', 'capacitor://localhost'];
  const from = (origin) =>
    verifyOrigin({ headers: { origin, host: 'shop.example' } }, { trustedOrigins });
  expect(trustedOrigins.map(from)).toEqual([true, true]);
  expect(['http://partner.example', 'https://partner.example:8443'].map(from)).toEqual([
    false,
    false,
  ]);
});

test.each([
  'partner.example',
  'https://partner.example/',
  'https://Partner.example',
  'https://partner.example:443',
  'https://*.example',
  'null',
  42,
])('%j is refused as a trusted origin', (origin) => {
  expect(() => verifyOrigin({ headers: {} }, { trustedOrigins: [origin] })).toThrow(
    'not an exact origin',
  );
});

test('options of the wrong shape are refused', () => {
  const verify = (options) => () => verifyOrigin({ headers: {} }, options);
  expect(verify({ trustedOrigins: 'https://partner.example' })).toThrow('must be an array');
  expect(verify({ origins: [] })).toThrow('unknown option');
});
