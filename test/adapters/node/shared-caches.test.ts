// Cache headers that the application did not choose. test/apps/files.test.ts has Fastify and Koa.
import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import express5 from 'express';
import express4 from 'express4';
import { getSession, sessionMiddleware } from 'session-models/express';
import { describe, expect, test } from 'vitest';
import { serve, testSessions } from '../suite/harness.ts';

const FILE = fileURLToPath(new URL('../../../LICENSE', import.meta.url));
const opens = (request, _response, next) => void getSession(request).then(() => next());
const logsIn = (request, _response, next) =>
  void getSession(request).then((session) => (session.login('ada'), next()));

describe.each([
  ['Express 5', express5],
  ['Express 4', express4],
])('%s', (_version, express) => {
  async function get(handlers, options = {}, headers = {}) {
    const { sessions } = testSessions(options);
    const app = await serve(express().use(sessionMiddleware(sessions), handlers));
    return app.send('/LICENSE', { headers });
  }
  const controlOf = async (handlers, options?) =>
    (await get(handlers, options)).headers['cache-control'];
  const sendFile = (options?) => (_request, response) =>
    response.sendFile('LICENSE', { root: dirname(FILE), ...options });
  const sets = (control) => (_request, response, next) => {
    response.set('cache-control', control);
    next();
  };

  test.each([
    ['sendFile', sendFile(), 'private, max-age=0'],
    ['download', (_, res) => res.download(FILE, { dotfiles: 'allow' }), 'private, max-age=0'],
    ['static', express.static(dirname(FILE)), 'private, max-age=0'],
    ['maxAge', sendFile({ maxAge: '1m', immutable: true }), 'private, max-age=60, immutable'],
    ['no ranges', sendFile({ maxAge: '1m', acceptRanges: false }), 'private, max-age=60'],
    ['no validators', sendFile({ etag: false, lastModified: false }), 'private, max-age=0'],
  ])('a file behind a session is private (%s)', async (_name, handler, expected) => {
    expect(await controlOf([opens, handler])).toBe(expected);
  });

  test.each([
    [206, { range: 'bytes=0-3' }],
    [304, { 'if-none-match': '*' }],
  ])('so is a %i for it', async (status, headers) => {
    expect(await get([opens, sendFile()], {}, headers)).toMatchObject({
      status,
      headers: { 'cache-control': 'private, max-age=0' },
    });
  });

  test('a file follows the option cacheControl, and never shares a token', async () => {
    expect(await controlOf([opens, sendFile()], { cacheControl: 'no-store' })).toBe('no-store');
    expect(await controlOf([opens, sendFile()], { cacheControl: false })).toBe('public, max-age=0');
    expect(await controlOf([logsIn, sendFile()], { cacheControl: false })).toBe(
      'private, max-age=0',
    );
  });

  test('a file stays public if the application says so, or does not open the session', async () => {
    const control = 'public, max-age=60';
    const dated = (_request, response) => response.set('last-modified', 'Thu, 01 Jan 1970').end();
    for (const handlers of [
      [sendFile({ maxAge: '1m' })],
      [opens, sets(control), sendFile()],
      [opens, sendFile({ headers: { 'cache-control': control } })],
      [opens, sets(control), dated],
    ]) {
      expect(await controlOf(handlers)).toBe(control);
    }
  });

  test("a login's Clear-Site-Data joins the application's own", async () => {
    const clears = (_request, response) => response.set('clear-site-data', '"storage"').end();
    const { headers } = await get([logsIn, clears]);
    expect(headers['clear-site-data']).toMatch(/^"storage", .*"prefetchCache"/);
  });

  test.each(['before', 'after'])(
    "a wrapper of writeHead that comes %s the session's cannot share a token",
    async (place) => {
      const caches = (_request, response, next) => {
        const { writeHead } = response;
        response.writeHead = (...args) => {
          response.setHeader('Cache-Control', 'public, s-maxage=600, max-age=5');
          response.setHeader('CDN-Cache-Control', 'max-age=600').setHeader('x-note', 'kept');
          return writeHead.apply(response, args);
        };
        next();
      };
      const withSession = sessionMiddleware(testSessions().sessions);
      const both = place === 'before' ? [caches, withSession] : [withSession, caches];
      const app = await serve(express().use(both, logsIn, (_, res) => res.redirect('/')));
      expect((await app.send()).headers).toMatchObject({
        'set-cookie': [expect.any(String)],
        'cache-control': 'private, max-age=5',
        'cdn-cache-control': 'no-store',
        'x-note': 'kept',
      });
    },
  );
});
