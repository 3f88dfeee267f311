// Edge cases of the adapter, called as Start calls it. test/apps runs it in a real application.
import { AsyncLocalStorage } from 'node:async_hooks';
import {
  csrfProtection,
  getRequestSession,
  sessionMiddleware,
} from 'session-models/tanstack-start';
import { expect, test } from 'vitest';
import { Cart, quiet, testSessions } from './suite/harness.ts';

const events = new AsyncLocalStorage();
globalThis[Symbol.for('tanstack-start:event-storage')] = events;

function send(middlewares, handler, { init, event = {} } = {}) {
  const request = new Request('https://shop.example', init);
  const step = async (at) => ({
    response: await (at < middlewares.length
      ? middlewares[at].options.server({ request, next: () => step(at + 1) })
      : handler()),
  });
  return events.run(event, async () => (await step(0)).response);
}

const adding = (respond) => async () => {
  (await getRequestSession()).get(Cart).items.push('new');
  return respond();
};

const serialized = (key, value = {}) => JSON.stringify({ p: { k: [key], v: [value] } });
const json = (text) => new Response(text, { headers: { 'x-tss-serialized': 'true' } });

/** One frame, a byte at a time, in a stream that never ends. */
function framed(text) {
  const bytes = Buffer.concat([Buffer.alloc(9), Buffer.from(text)]);
  bytes.writeUInt32BE(bytes.length - 9, 5);
  const start = (controller) => bytes.forEach((byte) => controller.enqueue(Uint8Array.of(byte)));
  const headers = { 'x-tss-serialized': 'true', 'content-type': 'application/x-tss-framed; v=1' };
  return new Response(new ReadableStream({ start }), { headers });
}

test.each([
  ['a result', serialized('result', { p: { k: ['error'] } }), 1],
  ['an error', serialized('error'), 0],
  ['notFound()', serialized('error', { p: { k: ['isNotFound'] } }), 1],
])('the outcome of a server function decides, whole or framed: %s', async (_name, text, writes) => {
  for (const form of [json, framed]) {
    const app = testSessions();
    await send(
      [sessionMiddleware(app.sessions)],
      adding(() => form(text)),
    );
    expect(app.control.writes).toBe(writes);
  }
});

test.each([
  ['an outcome of an unknown form', () => json('{}'), /does not know/],
  ['no response', () => undefined, /gave no response/],
])('%s is an error, and stores nothing', async (_name, respond, message) => {
  const app = testSessions();
  await expect(send([sessionMiddleware(app.sessions)], adding(respond))).rejects.toThrow(message);
  expect(app.control.writes).toBe(0);
});

test("a redirect stays one, and takes over what Start's helpers noted", async () => {
  const event = { responseState: { headers: new Headers({ 'cdn-cache-control': 'max-age=9' }) } };
  const redirect = () =>
    Object.assign(new Response(null, { status: 307 }), { options: { to: '/' } });
  const middleware = sessionMiddleware(testSessions().sessions);
  const response = await send([middleware, middleware], adding(redirect), { event });
  expect([response.options, event.responseState]).toEqual([{ to: '/' }, undefined]);
  expect(response.headers.get('cdn-cache-control')).toBe('no-store');
  expect(response.headers.getSetCookie()).toHaveLength(1);
});

test('an error that is thrown on leaves Start what its helpers noted', async () => {
  const responseState = { status: 401, headers: new Headers() };
  const event = { responseState };
  const handler = adding(() => Promise.reject(new Error('refused')));
  const sent = send([sessionMiddleware(testSessions().sessions)], handler, { event });
  await expect(sent).rejects.toThrow('refused');
  expect(event.responseState).toBe(responseState);
});

test('a request that does not use the session keeps its response', async () => {
  const response = Response.json({});
  expect(await send([sessionMiddleware(testSessions().sessions)], () => response)).toBe(response);
});

test("remoteAddress gives the peer's address", async () => {
  const app = testSessions();
  const middleware = sessionMiddleware(app.sessions, { remoteAddress: () => '192.0.2.9' });
  const { headers } = await send(
    [middleware],
    adding(() => new Response()),
  );
  expect((await app.stored(headers.getSetCookie()[0].split(';')[0])).meta.ip).toBe('192.0.2.9');
});

test('csrfProtection finds the token in a form, and answers 403 without it', async () => {
  quiet();
  const app = testSessions();
  let token;
  const cookie = await app.seed((session) => (token = session.csrfToken()));
  async function post(form) {
    const init = { method: 'POST', headers: { cookie }, body: new URLSearchParams(form) };
    const middlewares = [sessionMiddleware(app.sessions), csrfProtection()];
    return (await send(middlewares, () => new Response(), { init })).status;
  }
  expect([await post({ _csrf: token }), await post({})]).toEqual([200, 403]);
});

test('outside a request of Start, each function says so', async () => {
  await expect(getRequestSession()).rejects.toThrow('first in the requestMiddleware');
  const args = { request: new Request('https://shop.example') };
  await expect(sessionMiddleware(testSessions().sessions)(args)).rejects.toThrow('TanStack Start');
});
