// Over plain HTTP Chromium sends no Sec-Fetch-Site, and under `no-referrer` it hides the origin too.
import express from 'express';
import { createSessions, memoryStore } from 'session-models';
import { csrfProtection, getSession, sessionMiddleware } from 'session-models/express';
import { testServer } from 'session-models/testing';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { chromiumPath, launchChromium } from './chromium.ts';

describe.skipIf(!chromiumPath)('a site on plain HTTP with Referrer-Policy: no-referrer', () => {
  let browser;
  let port: string;
  const urlOn = (host: string, path: string) => `http://${host}:${port}${path}`;
  const form = (fields: string) =>
    `<form method="post" action="${urlOn('shop.test', '/save')}">${fields}<button>Save</button></form>`;

  beforeAll(async () => {
    const sessions = createSessions({ store: memoryStore(), cookie: { secure: false } });
    const app = express();
    app.use((req, res, next) => {
      res.set('referrer-policy', 'no-referrer');
      res.set('x-seen', `${req.get('origin')} ${req.get('sec-fetch-site')}`);
      next();
    });
    app.use(sessionMiddleware(sessions), csrfProtection());
    app.get('/with-token', async (req, res) => {
      const token = (await getSession(req)).csrfToken();
      res.send(form(`<input type="hidden" name="_csrf" value="${token}">`));
    });
    app.get('/without-token', (_req, res) => res.send(form('')));
    app.post('/save', (_req, res) => res.send('Saved'));
    app.use((error, _req, res, _next) => res.status(error.status).send(error.message));

    const server = await testServer(app);
    port = new URL(server.url).port;
    browser = await launchChromium();
    return async () => {
      await browser.close();
      await server.close();
      await sessions.close();
    };
  });

  /** Visits the pages in a new profile, submits the form on the last, and gives the status. */
  async function submitAfter(...urls: string[]) {
    const page = await browser.newPage();
    onTestFinished(() => page.close());
    for (const url of urls) await page.goto(url);
    const [response] = await Promise.all([page.waitForResponse('**/save'), page.click('button')]);
    expect(response.headers()['x-seen']).toBe('null undefined');
    return response.status();
  }

  test('accepts its own form with the token', async () => {
    expect(await submitAfter(urlOn('shop.test', '/with-token'))).toBe(200);
  });

  test('refuses another site’s form from a visitor who has no session', async () => {
    expect(await submitAfter(urlOn('other.test', '/without-token'))).toBe(403);
  });

  test('refuses another site’s form that has the token of another session', async () => {
    const urls = [urlOn('shop.test', '/with-token'), urlOn('other.test', '/with-token')];
    expect(await submitAfter(...urls)).toBe(403);
  });
});
