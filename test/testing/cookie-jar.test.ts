import { testClient, testClock } from 'session-models/testing';
import { expect, onTestFinished, test, vi } from 'vitest';

function jarAt(url: string) {
  const clock = testClock('2030-01-01T00:00:00Z');
  return { clock, jar: testClient(() => new Response(), { url, now: clock.now }).cookies };
}

const SITE = 'https://www.shop.example';

test.for([
  ['a=1', SITE, true],
  ['', SITE, false],
  ['=nameless', SITE, true],
  ['=theme=dark', SITE, false],
  ['__Host-a; Secure; Path=/', SITE, false],
  ['a=1\t2', SITE, false],
  ['a=1; Domain=.', SITE, false],
  [`a=${'1'.repeat(4095)}`, SITE, true],
  [`a=${'1'.repeat(4096)}`, SITE, false],
  ['a=1; Secure', 'http://shop.example', false],
  ['a=1; Secure', 'http://localhost', true],
  ['a=1; Secure', 'http://shop.localhost', true],
  ['a=1; Secure', 'http://127.0.0.1', true],
  ['a=1; Secure', 'http://[::1]', true],
  ['a=1; Domain=.Shop.Example', SITE, true],
  ['a=1; Domain=hop.example', SITE, false],
  ['a=1; Domain=api.shop.example', SITE, false],
  ['a=1; Domain=example', SITE, false],
  ['a=1; Domain=localhost', 'http://localhost', true],
  ['a=1; Domain=0.0.1', 'http://127.0.0.1', false],
  ['a=1; SameSite=None', SITE, false],
  ['a=1; SameSite=None; Secure', SITE, true],
  ['a=1; Partitioned', SITE, false],
  ['__secure-a=1', SITE, false],
  ['__Secure-a=1; Secure; Domain=shop.example', SITE, true],
  ['__Host-a=1; Secure; Path=/', SITE, true],
  ['__Host-a=1; Path=/', SITE, false],
  ['__Host-a=1; Secure', SITE, false],
  ['__Host-a=1; Secure; Path=/; Domain=shop.example', SITE, false],
  ['__Http-a=1; Secure', SITE, false],
  ['__Host-Http-a=1; Secure; Path=/; HttpOnly', SITE, true],
] as const)('a cookie is kept or dropped as a browser would (%#)', ([header, url, kept]) => {
  const { jar } = jarAt(url);
  expect([jar.set(header), jar.all().length]).toEqual([kept, Number(kept)]);
});

test('a cookie shows its attributes, read in any case, and its value undecoded', () => {
  const { jar, clock } = jarAt(SITE);
  jar.set(' a = "b%20=c" ; HTTPONLY; samesite=Strict; max-age=60; secure; Path=/x; Path=/y');
  expect(jar.get('a')).toEqual({
    name: 'a',
    value: '"b%20=c"',
    domain: 'www.shop.example',
    hostOnly: true,
    path: '/y',
    expiresAt: clock.now() + 60_000,
    secure: true,
    httpOnly: true,
    sameSite: 'strict',
  });
});

test('a cookie goes to its path and below, by default the folder that set it', () => {
  const { jar } = jarAt(SITE);
  jar.set('a=1', '/cart/add');
  jar.set('b=1; Path=relative', '/cart');
  jar.set('c=1; Path=/cart/');
  expect(['/cart', '/cart/x', '/carts'].map((path) => jar.header(path))).toEqual([
    'a=1; b=1',
    'c=1; a=1; b=1',
    'b=1',
  ]);
});

test('a cookie goes to subdomains only with Domain, to any port, and never Secure over HTTP', () => {
  const { jar } = jarAt('https://shop.example');
  for (const header of ['a=1', 'b=1; Domain=shop.example', 'c=1; Secure']) jar.set(header);
  expect(jar.header('https://shop.example:8443')).toBe('a=1; b=1; c=1');
  expect(jar.header('http://shop.example')).toBe('a=1; b=1');
  expect(jar.header(SITE)).toBe('b=1');
  expect(jar.header('https://workshop.example')).toBe('');
});

test('cookies with one name live side by side, and a replaced one keeps its place', () => {
  const { jar } = jarAt('https://shop.example');
  for (const header of ['a=1', 'a=2; Domain=shop.example', 'a=3; Path=/x', 'a=4', 'nameless']) {
    jar.set(header);
  }
  expect(jar.header('/x')).toBe('a=3; a=4; a=2; nameless');
  jar.clear();
  expect(jar.get('a')).toBeUndefined();
});

test('plain HTTP cannot lay a cookie over a Secure one', () => {
  const { jar } = jarAt('https://shop.example');
  jar.set('a=1; Secure; Path=/x');
  expect(jar.set('a=2; Path=/x/y', 'http://www.shop.example')).toBe(false);
  expect(jar.set('a=2; Path=/', 'http://shop.example')).toBe(true);
  expect(jar.set('a=2; Path=/x', 'http://other.example')).toBe(true);
});

test('Max-Age wins over Expires, a bad one is ignored, and none outlives 400 days', () => {
  const { jar, clock } = jarAt(SITE);
  const inAnHour = 'Expires=Tue, 01 Jan 2030 01:00:00 GMT';
  jar.set(`a=1; Max-Age=60; ${inAnHour}`);
  jar.set(`b=1; Max-Age=soon; ${inAnHour}`);
  jar.set('c=1; Max-Age=999999999');
  jar.set('d=1; Expires=never');
  const headers = (['59s', '1s', '59m', '400d'] as const).map((step) => {
    clock.advance(step);
    return jar.header();
  });
  expect(headers).toEqual(['a=1; b=1; c=1; d=1', 'b=1; c=1; d=1', 'c=1; d=1', 'd=1']);
});

test.for([
  ['Mon, 04 Feb 2030 12:00:00', '2030-02-04T12:00:00Z'],
  ['Mon Feb 04 2030 12:00:00 GMT+0200', '2030-02-04T12:00:00Z'],
  ['Monday, 04-Feb-30 1:2:3 PST', '2030-02-04T01:02:03Z'],
  ['2030-02-04T12:00:00Z', undefined],
  ['30 Feb 2030 12:00:00', undefined],
  ['04 Feb 2030 24:00:00', undefined],
  // On these three Chromium departs from the RFC.
  ['4th Feb 2030 12:00:00', '2030-02-04T12:00:00Z'],
  ['04 Feb 2030 12:00:00pm', '2030-02-04T12:00:00Z'],
  ['01 Jan 1600 00:00:00', undefined],
])('Expires=%s is read as RFC 6265 says, in any time zone', ([date, expected]) => {
  vi.stubEnv('TZ', 'Asia/Tokyo');
  onTestFinished(() => void vi.unstubAllEnvs());
  const { jar } = jarAt(SITE);
  jar.set(`a=1; Expires=${date}`);
  expect(jar.get('a')!.expiresAt).toBe(expected && Date.parse(expected));
});

test.for(['Max-Age=0', 'Max-Age=-1', 'Expires=Thu, 01 Jan 1970 00:00:00 GMT'])(
  '%s removes a cookie',
  (attribute) => {
    const { jar } = jarAt(SITE);
    jar.set('a=1');
    jar.set(`a=; ${attribute}`);
    expect(jar.all()).toEqual([]);
  },
);
