import { once } from 'node:events';
import { createServer } from 'node:http';
import express from 'express';
import fastify from 'fastify';
import { Hono } from 'hono';
import Koa from 'koa';
import { testClient, testServer } from 'session-models/testing';
import { expect, onTestFinished, test, vi } from 'vitest';
import { WebSocket, WebSocketServer } from 'ws';
import { cartApp } from './app.ts';

const apps = {
  'a listener': () => (_request, response) => response.end('hello'),
  'an Express app': () => express().get('/', (_request, response) => response.send('hello')),
  'a Koa app': () => new Koa().use((context) => (context.body = 'hello')).callback(),
  'a Hono app': () => new Hono().get('/', (context) => context.text('hello')),
  'a Fastify app': async () =>
    (
      await fastify()
        .get('/', async () => 'hello')
        .ready()
    ).server,
};

test.for(Object.keys(apps))('it serves %s on loopback', async (name) => {
  await using server = await testServer(await apps[name]());
  expect(server.url).toMatch(/^http:\/\/127\.0\.0\.1:\d+$/);
  expect(await (await fetch(server.url)).text()).toBe('hello');
});

test('leaving the scope of await using closes it, and closing again is harmless', async () => {
  const http = createServer();
  let close;
  {
    await using server = await testServer(http);
    expect(http.listening).toBe(true);
    close = server.close;
  }
  expect(http.listening).toBe(false);
  await close();
});

test('closing cuts off a stream and a WebSocket', async () => {
  const http = createServer((_request, response) => response.write('start'));
  new WebSocketServer({ server: http }).on('connection', (socket) => socket.on('error', () => {}));
  const server = await testServer(http);
  const socket = new WebSocket(server.url.replace('http', 'ws'));
  await once(socket, 'open');
  const response = await fetch(server.url);
  const closed = once(socket, 'close');
  await server.close();
  await expect(response.text()).rejects.toThrow('terminated');
  expect((await closed)[0]).toBe(1006);
});

test('a fetch handler gets the request whole, and each of its cookies is sent', async () => {
  await using server = await testServer({
    async fetch(request) {
      const seen = [request.method, request.url, request.headers.get('x-a'), await request.text()];
      const headers = ['a=1', 'b=2'].map((cookie) => ['set-cookie', cookie]);
      return Response.json(seen, { status: 201, headers });
    },
  });
  const url = `${server.url}//a?b=c`;
  const response = await fetch(url, { method: 'PUT', headers: { 'x-a': '1' }, body: 'text' });
  expect(response.status).toBe(201);
  expect(response.headers.getSetCookie()).toEqual(['a=1', 'b=2']);
  expect(await response.json()).toEqual(['PUT', url, '1', 'text']);
});

test('a session behind a fetch handler knows the address of its client', async () => {
  const app = cartApp();
  await using server = await testServer(app);
  await testClient(server).post('/login/user');
  expect(await app.sessions.list('user')).toMatchObject([{ ip: '127.0.0.1' }]);
});

test.for(['GET', 'HEAD'])('a body that a %s leaves unread is cancelled', async (method) => {
  let cancel;
  const cancelled = new Promise<void>((resolve) => (cancel = resolve));
  let signal: AbortSignal;
  await using server = await testServer({
    fetch(request) {
      signal = request.signal;
      return new Response(new ReadableStream({ cancel }));
    },
  });
  await (await fetch(server.url, { method })).body?.cancel();
  await cancelled;
  expect(signal!.aborted).toBe(method === 'GET');
});

test('what a fetch handler throws is logged, and answered with a 500', async () => {
  const log = vi.spyOn(console, 'error').mockImplementation(() => {});
  onTestFinished(() => log.mockRestore());
  const error = new Error('broken');
  await using server = await testServer({ fetch: () => Promise.reject(error) });
  expect((await fetch(server.url)).status).toBe(500);
  expect(log).toHaveBeenCalledWith(error);
});

test('a bare fetch handler is answered with advice, and does not hang', async () => {
  await using server = await testServer((async () => new Response('hello')) as never);
  const response = await fetch(server.url);
  expect([response.status, await response.text()]).toEqual([
    500,
    expect.stringContaining('testServer({ fetch: handler })'),
  ]);
});

test('anything else is refused, a server that already listens too', async () => {
  const http = createServer();
  await using _running = await testServer(http);
  for (const app of [undefined, new Koa(), http]) {
    await expect(testServer(app as never)).rejects.toThrow('testServer needs a request listener');
  }
});
