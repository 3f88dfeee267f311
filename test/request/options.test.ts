import { createSessions, headerTransport, ipAddress, memoryStore, nullStore } from 'session-models';
import { expect, test } from 'vitest';
import { world } from '../support/world.ts';

test.each<[object, string]>([
  [{ store: undefined }, 'store must be a store'],
  [{ store: memoryStore }, 'has no read()'],
  [{ maxAge: '1h' }, 'unknown option "maxAge"'],
  [{ idleTimeout: 3600 }, 'idleTimeout must be a duration with a unit'],
  [{ idleTimeout: {} }, 'got object'],
  [{ absoluteTimeout: '1 week' }, 'absoluteTimeout must be a duration'],
  [{ idleTimeout: '0s' }, 'idleTimeout must be from 1ms'],
  [{ storeTimeout: '30d' }, 'storeTimeout must be from 1ms to 24d'],
  [{ idleTimeout: '1h', touchInterval: '1h' }, 'touchInterval must be shorter'],
  [{ cookie: 'sid' }, 'cookie must be an object'],
  [{ cookie: { httpOnly: false } }, 'cookie.httpOnly must be true'],
  [{ cookie: { name: 'a b' } }, 'cookie.name'],
  [{ cookie: { name: 'a'.repeat(1025) } }, 'cookie.name'],
  [{ cookie: { path: '/; Domain=x' } }, 'cookie.path'],
  [{ cookie: { domain: 'https://shop.test' } }, 'cookie.domain'],
  [{ cookie: { sameSite: true } }, 'cookie.sameSite must be'],
  [{ cookie: { secure: 'auto' } }, 'cookie.secure must be'],
  [{ cookie: { name: '__Host-a', domain: 'shop.test' } }, 'Browsers drop'],
  [{ cookie: { name: '__host-a', path: '/a' } }, 'Browsers drop'],
  [{ cookie: { name: '__Secure-a', secure: false } }, 'Browsers drop'],
  [{ cookie: { sameSite: 'none', secure: false } }, 'Browsers drop'],
  [{ cookie: { partitioned: true, secure: false } }, 'Browsers drop'],
  [{ transport: headerTransport }, 'transport must be a transport'],
  [{ transport: headerTransport(), cookie: {} }, 'takes the place of the cookie'],
  [{ rotate: {} }, 'rotate needs every'],
  [{ rotate: { every: 60 } }, 'rotate.every must be a duration'],
  [{ rotate: { everyRequests: 0 } }, 'rotate.everyRequests'],
  [{ fingerprint: ipAddress() }, 'fingerprint must be a list'],
  [{ fingerprint: ['ip'] }, 'fingerprint[0] must be a function'],
  [{ trustProxy: -1 }, 'trustProxy'],
  [{ trustProxy: ['10.0.0.0/33'] }, '10.0.0.0/33'],
  [{ trustProxy: {} }, 'trustProxy takes'],
  [{ maxPerUser: 0 }, 'maxPerUser'],
  [{ flash: 'always' }, 'flash must be "until-read" or "next-request"'],
  [{ cacheControl: 'private\r\nx: y' }, 'cacheControl'],
  [{ droppedWrites: false }, 'droppedWrites'],
  [{ maxSize: '1mb' }, 'maxSize'],
  [{ pathSeparator: '' }, 'pathSeparator'],
  [{ entropy: 5 }, 'entropy must be a function'],
  [{ now: 5 }, 'now must be a function'],
])('createSessions refuses %o', (options, message) => {
  const start = () => createSessions({ store: memoryStore(), ...options });
  expect(start).toThrow(TypeError);
  expect(start).toThrow(message);
});

test("a caller's other mistakes are named too", async () => {
  const { sessions, open } = world() as any;
  expect(() => headerTransport({ responseHeader: 'a b' })).toThrow('responseHeader');
  expect(() => ipAddress({ ipv4: 33 })).toThrow('ipv4 must be a prefix length');
  expect(() => sessions.on('create', () => {})).toThrow('Unknown event "create"');
  expect(() => sessions.watch(undefined, () => {})).toThrow('id of a session');
  expect(() => sessions.watch('id', () => {}, { every: 5 })).toThrow('every must be a duration');
  await expect(sessions.open('token')).rejects.toThrow(
    'a Request, an IncomingMessage or { token }',
  );
  await expect(sessions.open({ token: '' }, { readonly: true })).rejects.toThrow('"readonly"');
  await expect(sessions.commit(await world().open())).rejects.toThrow('these same Sessions');
  await expect(sessions.revokeUser('u', { except: 'id' })).rejects.toThrow(
    'except must be a session',
  );
  await expect(sessions.revokeUser(undefined)).rejects.toThrow('userId');
  await expect(world({ now: () => NaN }).open()).rejects.toThrow('now() must return');
  await expect(open().then((session: any) => session.segment(1))).rejects.toThrow(
    'name of a segment',
  );
});

test('a store with native expiry is never swept', async () => {
  const store = { ...nullStore(), sweep: undefined };
  expect(await createSessions({ store }).sweep()).toBe(0);
});
