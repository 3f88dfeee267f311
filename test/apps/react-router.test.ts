import { expect, test } from 'vitest';
import { act, appSuite, view } from './suite/index.ts';
import type { App } from './suite/launch.ts';
import { HTML, pageRules, textOf } from './suite/pages.ts';

// The packages list React Router under `dependencies`, or else its commands run npm to add it.
const CLI = '../node_modules/.bin/react-router';

for (const major of [7, 8]) {
  appSuite(
    `React Router ${major}`,
    {
      name: `react-router-${major}`,
      site: 'react-router-8/site',
      shop: 'lib/shop',
      node24: major === 8,
      build: [CLI, 'build'],
      start: () => [`${CLI}-serve`, 'build/server/index.js'],
      dev: (port) => [CLI, 'dev', '--host', '127.0.0.1', '--port', port],
    },
    rules,
  );
}

function rules(app: App) {
  pageRules(app);

  test('a navigation stores nothing after a failure, and leaves the flash after a redirect', async () => {
    const client = app.visitor();
    await act(client, 'add=tea&flash=Saved');
    expect((await client.get('/page.data?add=ink&fail')).status).toBe(500);
    expect((await client.get('/page.data?add=mug&away')).status).toBe(202);
    expect(await view(client)).toMatchObject({ items: ['tea', 'mug'], flash: ['Saved'] });
  });

  test.each(['/page', '/page.data', '/shop'])(
    "a middleware's redirect from %s keeps the headers of a login",
    async (path) => {
      const client = app.visitor();
      const { headers } = await client.get(`${path}?guarded&login=first`, { redirect: 'manual' });
      expect(headers.has('secure-session-registration')).toBe(true);
      expect(headers.get('cache-control')).toBe('private');
      expect((await view(client)).user).toBe('first');
    },
  );

  test("an action's flash message outlives the redirect of a loader that runs after it", async () => {
    const page = await app.visitor().post('/page?away', { form: { flash: 'Saved' }, ...HTML });
    expect(textOf(await page.text(), 'flash')).toBe('Saved');
  });

  test('a failed commit goes to the ErrorBoundary, in a page and in a submission', async () => {
    const client = app.visitor();
    const [page, data] = await app.outage('writes', async () => [
      await client.post('/page', { form: { add: 'tea' }, ...HTML }),
      await client.post('/page.data', { form: { add: 'tea' } }),
    ]);
    expect([page.status, textOf(await page.text(), 'error')]).toEqual([503, '503']);
    expect([data.status, await data.text()]).toEqual([
      503,
      expect.stringContaining('ErrorResponse'),
    ]);
  });
}
