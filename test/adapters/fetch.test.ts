import { HTTPException } from 'hono/http-exception';
import { csrfProtection, getSession, withSessions } from 'session-models/fetch';
import { expect, test } from 'vitest';
import { onFetch, withNativeObjects } from './frameworks/fetch.ts';
import { Cart, deferred, quiet, refuse, serve, testSessions } from './suite/harness.ts';
import { adapterSuite } from './suite/index.ts';

adapterSuite('fetch', onFetch(withNativeObjects));

const add = async (request) => void (await getSession(request)).get(Cart).items.push('new');
const cookieOf = (response) => response.headers.getSetCookie().at(-1)?.split(';')[0];
const newRequest = (init) => new Request('https://shop.example/', init);

/** Wraps a handler that runs with a change pending. */
function writing(handler, options) {
  const kit = testSessions();
  const fetch = withSessions(
    kit.sessions,
    (request) => add(request).then(() => handler(request)),
    options,
  );
  return { ...kit, fetch };
}

test('an immutable redirect commits, returned or thrown', async () => {
  const redirect = () => Response.redirect('https://shop.example/cart', 303);
  for (const handler of [redirect, () => Promise.reject(redirect())]) {
    const app = writing(handler);
    const response = await app.fetch(newRequest());
    expect([response.status, response.headers.get('location')]).toEqual([
      303,
      'https://shop.example/cart',
    ]);
    expect(await app.items(cookieOf(response))).toEqual(['new']);
  }
});

test('a proxied response keeps its status, cookies and body', async () => {
  const upstream = await serve((_request, response) =>
    response.writeHead(201, 'Made', { 'set-cookie': ['a=1', 'b=2'] }).end('upstream'),
  );
  const app = writing(() => fetch(upstream.origin));
  const response = await app.fetch(newRequest());
  expect([response.status, response.statusText, await response.text()]).toEqual([
    201,
    'Made',
    'upstream',
  ]);
  expect(response.headers.getSetCookie()).toHaveLength(3);
});

test("a shared Response never carries one user's cookie to another", async () => {
  const shared = new Response(null, { status: 204 });
  const app = writing(() => shared);
  const [first, second] = [await app.fetch(newRequest()), await app.fetch(newRequest())];
  expect(second.headers.getSetCookie()).toHaveLength(1);
  expect(cookieOf(second)).not.toBe(cookieOf(first));
  expect([...shared.headers]).toEqual([]);
});

test("a response that did not use the session is the handler's own object", async () => {
  const own = new Response('ok');
  expect(await withSessions(testSessions().sessions, () => own)(newRequest())).toBe(own);
});

test('a Request that is sent again is a new request', async () => {
  const app = writing(() => new Response('ok'));
  const cookie = await app.seed();
  const request = newRequest({ headers: { cookie } });
  await app.fetch(request);
  await app.fetch(request);
  expect(await app.items(cookie)).toEqual(['seed', 'new', 'new']);
});

test('Response.error() is passed on, and stores nothing', async () => {
  const failure = Response.error();
  const app = writing(() => failure);
  expect(await app.fetch(newRequest())).toBe(failure);
  expect(app.control.writes).toBe(0);
});

test('other errors are thrown on, after the logout is stored', async () => {
  const broken = new Error('broken');
  const app = writing(async (request) => {
    (await getSession(request)).logout();
    throw broken;
  });
  const cookie = await app.seed();
  await expect(app.fetch(newRequest({ headers: { cookie } }))).rejects.toBe(broken);
  expect((await app.stored(cookie)).status).not.toBe('active');
});

const errorWith = (fields) => Object.assign(new Error('refused'), fields);

// The real ones of SvelteKit are thrown in test/apps.
test.each([
  ["SvelteKit's redirect()", { status: 303, location: '/login' }, 303],
  ["SvelteKit's error()", { status: 401, body: { message: 'refused' } }, 401],
  ["h3's HTTPError", errorWith({ name: 'HTTPError', status: 401 }), 401],
  ['an error of http-errors', errorWith({ status: 404, expose: true }), 404],
  ["Hono's HTTPException", new HTTPException(403), 403],
])('%s commits, and is thrown on unless a token has to go with it', async (_, thrown, status) => {
  const app = writing(() => Promise.reject(thrown));
  const response = await app.fetch(newRequest());
  expect(response.status).toBe(status);
  expect(response.headers.get('location')).toBe(thrown.location ?? null);
  const cookie = cookieOf(response);
  await expect(app.fetch(newRequest({ headers: { cookie } }))).rejects.toBe(thrown);
  expect(await app.items(cookie)).toEqual(['new', 'new']);

  quiet();
  app.control.beforeWrite = refuse;
  expect((await app.fetch(newRequest({ headers: { cookie } }))).status).toBe(503);
});

test.each([
  ["an HTTP client's error", errorWith({ status: 404 })],
  ["an HTTP client's HTTPError", errorWith({ name: 'HTTPError', status: 404, response: {} })],
  ['an HTTP error of 500', new HTTPException(500)],
  ['nothing', undefined],
])('throwing %s stores nothing', async (_name, thrown) => {
  const app = writing(() => Promise.reject(thrown));
  await expect(app.fetch(newRequest())).rejects.toBe(thrown);
  expect(app.control.writes).toBe(0);
});

test("remoteAddress gives the peer's address, from the handler's arguments", async () => {
  const app = writing(() => new Response(), { remoteAddress: (_request, info) => info.peer });
  const response = await app.fetch(newRequest(), { peer: '192.0.2.7' });
  expect((await app.stored(cookieOf(response))).meta.ip).toBe('192.0.2.7');
  await expect(app.fetch(newRequest(), { peer: {} })).rejects.toThrow('must return a string');
});

test('a failed commit cancels the body that it displaces', async () => {
  const cancelled = deferred();
  const app = writing(
    () => new Response(new ReadableStream({ cancel: () => cancelled.resolve(true) })),
    {
      onError: (error, request) => new Response(request.url, { status: error.status }),
    },
  );
  app.control.beforeWrite = refuse;
  const response = await app.fetch(newRequest());
  expect([response.status, await response.text()]).toEqual([503, 'https://shop.example/']);
  expect(await cancelled.promise).toBe(true);
});

test.each([
  ['Bun', { requestIP: () => ({ address: '192.0.2.1' }) }, '192.0.2.1'],
  ['Deno', { remoteAddr: { hostname: '192.0.2.2' } }, '192.0.2.2'],
  ['workerd', { SECRET: 'binding' }, undefined],
])(
  "the handler gets %s's further arguments, and the session the peer among them",
  async (_name, info, ip) => {
    const kit = testSessions();
    let received;
    const fetch = withSessions(kit.sessions, async (request, ...rest) => {
      received = rest;
      (await getSession(request)).login('first');
      return new Response();
    });
    const response = await fetch(newRequest(), info, 'context');
    expect(received).toEqual([info, 'context']);
    expect((await kit.stored(cookieOf(response))).meta.ip).toBe(ip);
  },
);

test('csrfProtection can take its options first and the handler second', async () => {
  const protect = csrfProtection({ trustedOrigins: ['https://partner.example'] });
  const fetch = withSessions(
    testSessions().sessions,
    protect(() => new Response('ok')),
  );
  const post = (origin) => fetch(newRequest({ method: 'POST', headers: { origin } }));
  expect((await post('https://partner.example')).status).toBe(200);
  expect((await post('https://shop.example')).status).toBe(200);
  expect((await post('https://other.example')).status).toBe(403);
});

test('csrfProtection outside withSessions says where it belongs', async () => {
  const fetch = csrfProtection(withSessions(testSessions().sessions, () => new Response()));
  await expect(fetch(newRequest())).rejects.toThrow('Put csrfProtection inside');
});

test('a handler that is no function is refused', () => {
  expect(() => withSessions(testSessions().sessions, {})).toThrow('must be a function');
  expect(() => csrfProtection()({})).toThrow('must be a function');
});

test('a thrown permanent redirect is answered here, since caches would keep it', async () => {
  const app = writing(() => Promise.reject({ status: 308, location: '/users/first' }));
  const { status, headers } = await app.fetch(
    newRequest({ headers: { cookie: await app.seed() } }),
  );
  expect([status, headers.get('cache-control')]).toEqual([308, 'private']);
});
