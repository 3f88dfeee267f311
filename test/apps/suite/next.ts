import { once } from 'node:events';
import { cpSync, mkdtempSync, rmSync } from 'node:fs';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { dirname, join } from 'node:path';
import { text as readText } from 'node:stream/consumers';
import type { TestClient } from 'session-models/testing';
import { installSuite, run, withPackage } from '../../support/packed.ts';
import { start } from '../../support/program.ts';
import { freePort } from '../../support/server-process.ts';

/** Answers any request with the body of the latest PUT to its path. */
async function startRelay() {
  const bodies = new Map<string | undefined, string>();
  const relay = createServer(async (request, response) => {
    if (request.method === 'PUT') bodies.set(request.url, await readText(request));
    response.end(bodies.get(request.url));
  });
  await once(relay.listen(0, '127.0.0.1').unref(), 'listening');
  return relay;
}

/** Builds next/full-site against the packed package, and starts it. */
export async function startSite(bundler: string) {
  const home = dirname(await installSuite('apps/next'));
  const next = join(home, 'node_modules/next/dist/bin/next');
  // Not in a temporary folder: Turbopack follows no link out of its root, so Next must be above it.
  const folder = withPackage(mkdtempSync(join(home, '.build-')));
  const remove = () => rmSync(folder, { recursive: true, force: true });
  try {
    cpSync(join(home, 'full-site'), folder, { recursive: true });
    await run(folder, process.execPath, [next, 'build', `--${bundler}`]);
    const port = await freePort();
    const address = ['--hostname', '127.0.0.1', '--port', String(port)];
    const relay = await startRelay();
    const env = { SITE_RELAY: `http://127.0.0.1:${(relay.address() as AddressInfo).port}` };
    const server = start(folder, process.execPath, [next, 'start', ...address], env);
    await server.ready(() => server.output().includes('Ready'));
    return {
      url: `http://localhost:${port}`,
      folder,
      log: server.output,
      stop: () => server.stop().then(() => (relay.close(), remove())),
    };
  } catch (error) {
    remove();
    throw error;
  }
}

const ENTITIES: Record<string, string> = { '&quot;': '"', '&amp;': '&', '&#x27;': "'" };
const unescape = (html: string) => html.replace(/&[#\w]+;/g, (name) => ENTITIES[name] ?? name);

export function textOf(html: string, id: string) {
  const text = new RegExp(`<p id="${id}">(.*?)</p>`).exec(html)?.[1];
  return text && unescape(text);
}

/** Posts one of a page's forms as a browser without scripts does. */
export async function submit(client: TestClient, path: string, id: string, origin?: string) {
  const page = await client.get(path);
  const form = new RegExp(`<form id="${id}".*?</form>`).exec(await page.text())![0];
  const body = new FormData();
  for (const [, name, value = ''] of form.matchAll(/ name="(.*?)"(?: value="(.*?)")?/g)) {
    body.append(name!, unescape(value));
  }
  const headers = { origin: origin ?? new URL(page.url).origin };
  return client.post(path, { body, headers, redirect: 'manual' });
}
