import { once } from 'node:events';
import http from 'node:http';
import { testClient } from 'session-models/testing';
import { beforeAll, describe, expect, test } from 'vitest';
import { until } from '../support/server-process.ts';
import { startGate } from './gate.ts';
import { startWorker } from './runtimes.ts';

let gate: Awaited<ReturnType<typeof startGate>>;
let url: string;

beforeAll(async () => {
  gate = await startGate();
  const app = await startWorker({ entry: 'adapters.mjs', gate: gate.url });
  url = app.url;
  return () => app.stop().then(gate.close);
});

const ADAPTERS = ['fetch', 'hono', 'h3', 'h3-1', 'sveltekit', 'astro', 'react-router'];

describe.each(ADAPTERS)('the adapter for %s, on workerd', (adapter) => {
  test.each([
    ['logout', { user: null, token: 0 }],
    ['logout-and-fail', { user: null, token: 0 }],
    ['refresh', { user: 'first', token: 1 }],
  ])('a %s is stored although its client has gone', async (action, expected) => {
    const login = await fetch(`${url}/${adapter}/login`);
    const headers = { cookie: login.headers.getSetCookie()[0]!.split(';')[0]! };
    const look = async () => (await fetch(`${url}/${adapter}/look`, { headers })).json();

    const held = gate.holdHop(0);
    const request = http.get(`${url}/${adapter}/${action}`, { headers, agent: false });
    const release = await held;
    request.socket!.resetAndDestroy();
    await once(request, 'error');
    // workerd has one thread, so it has seen the reset by the time that it answers this.
    expect(await look()).toEqual({ user: 'first', token: 0 });
    release();
    await until(
      'the change',
      async () => JSON.stringify(await look()) === JSON.stringify(expected),
    );
  });

  test('a change in mid-stream is stored when the client leaves', async () => {
    const login = await fetch(`${url}/${adapter}/login`);
    const headers = { cookie: login.headers.getSetCookie()[0]!.split(';')[0]! };
    const request = http.get(`${url}/${adapter}/stream`, { headers, agent: false });
    const [response] = await once(request, 'response');
    let length = 0;
    for await (const chunk of response) if ((length += chunk.length) > 3) break;
    const look = async () => (await fetch(`${url}/${adapter}/look`, { headers })).json();
    await until('the change', async () => (await look()).token === 1);
  });

  // h3 1 takes the body out of a Response, with or without a session.
  test.skipIf(adapter === 'h3-1')('a compressed body is not compressed again', async () => {
    const response = await fetch(`${url}/${adapter}/compressed`);
    expect([await response.text(), response.headers.get('vary')]).toEqual(['report', 'Cookie']);
  });
});

test("Hono's cache does not keep a response that used the session", async () => {
  const client = testClient(url);
  await client.get('/hono/login');
  const own = await client.get('/hono/cached');
  expect([(await own.json()).user, own.headers.getSetCookie()]).toEqual(['first', []]);
  expect((await (await testClient(url).get('/hono/cached')).json()).user).toBe(null);
});
