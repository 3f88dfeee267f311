// What holds under Nitro's route rules. `/v1/**` is a proxy to the application's own paths, and
// `/kept` is cached, and answers what it fetches from /shop.
import { expect, test } from 'vitest';
import { act, view } from './index.ts';
import type { App } from './launch.ts';

export function routeRules(app: App) {
  test("a cached route does not get its first visitor's session", async () => {
    const client = app.visitor();
    await act(client, 'login=first');
    for (const visitor of [client, app.visitor()]) {
      expect(await (await visitor.get('/kept')).json()).toMatchObject({ user: null });
    }
  });

  test('a proxy rule has the session, and does not skip the CSRF check', async () => {
    const client = app.visitor();
    await act(client, 'add=tea');
    const post = (item: string, headers = {}) =>
      client.post(`/v1/shop?add=${item}`, { form: {}, headers, redirect: 'manual' });
    expect((await post('ink', { origin: 'https://other.example' })).status).toBe(403);
    await post('mug');
    expect((await view(client)).items).toEqual(['tea', 'mug']);
  });
}
