// What the applications that render pages must do. Beside the shop, each has these:
//
//   /page   Its layout takes the flash messages. The page acts on the query, redirects to /page
//           if that has `away`, and shows the paragraphs `flash` and `items`.
//   /slow   Streams. After `meet(2)` it first opens the session, acts on the query, and sends the items.
import { expect, test } from 'vitest';
import { act, view } from './index.ts';
import type { App } from './launch.ts';

export const HTML = { headers: { accept: 'text/html' } };

const FIREFOX = 'Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0';

export const textOf = (html: string, id: string) =>
  new RegExp(`<p id="${id}"[^>]*>(.*?)</p>`).exec(html)?.[1];

/** The texts of a page's paragraphs. */
export async function shown(page: Response, ...ids: string[]) {
  const html = await page.text();
  return ids.map((id) => textOf(html, id));
}

export function pageRules(app: App) {
  test('a page shows a first write, and sets its cookie', async () => {
    const client = app.visitor();
    const page = await client.get('/page?add=tea', HTML);
    expect(textOf(await page.text(), 'items')).toBe('tea');
    expect((await view(client)).items).toEqual(['tea']);
  });

  test("a layout's flash message outlives the page's redirect, and is shown once", async () => {
    const client = app.visitor();
    await act(client, 'flash=Saved');
    const flashAt = async (path) => textOf(await (await client.get(path, HTML)).text(), 'flash');
    expect(await flashAt('/page?away')).toBe('Saved');
    expect(await flashAt('/page')).toBe('');
  });

  test('a failing page stores nothing', async () => {
    const client = app.visitor();
    await act(client, 'add=tea');
    expect((await client.get('/page?add=ink&fail', HTML)).status).toBe(500);
    expect((await view(client)).items).toEqual(['tea']);
  });

  test.each(['reads', 'writes'] as const)(
    "a page is a 503 while the store's %s fail",
    async (kind) => {
      const client = app.visitor();
      await act(client, 'add=tea');
      expect((await app.outage(kind, () => client.get('/page?add=ink', HTML))).status).toBe(503);
      expect((await view(client)).items).toEqual(['tea']);
    },
  );

  test('a part that is streamed later may be the first to open the session', async () => {
    const client = app.visitor();
    await act(client, 'add=tea');
    // React Router does not stream to a client that it takes for a bot.
    const headers = { ...HTML.headers, 'user-agent': FIREFOX, 'accept-encoding': 'identity' };
    const page = await client.get('/slow?add=ink', { headers });
    await app.meet(2);
    expect(await page.text()).toContain('tea,ink');
    expect((await view(client)).items).toEqual(['tea', 'ink']);
  });
}
