import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { text } from 'node:stream/consumers';
import { inspect } from 'node:util';
import Keyv from 'keyv';
import { createStorage } from 'unstorage';
import httpDriver from 'unstorage/drivers/http';
import memoryDriver from 'unstorage/drivers/memory';
import { expect, onTestFinished, test } from 'vitest';
import { cacheStore } from '../../src/stores/cache/index.ts';
import {
  mustCreate,
  mustHold,
  mustLack,
  newRecord,
  scanned,
} from '../../src/testing/store-probes.ts';
import { cacheEveryFetch } from '../support/next-fetch.ts';

/** The protocol of unstorage's http driver, over a map. */
async function startStorageServer() {
  const items = new Map<string, string>();
  const server = createServer(async (request, response) => {
    const key = decodeURIComponent(request.url!).slice(1).replaceAll('/', ':');
    if (request.method === 'PUT') items.set(key, await text(request));
    if (request.method === 'DELETE') items.delete(key);
    if (key.endsWith(':')) {
      response.setHeader('content-type', 'application/json');
      return response.end(JSON.stringify([...items.keys()]));
    }
    if (request.method === 'GET' && !items.has(key)) response.statusCode = 404;
    return response.setHeader('content-type', 'text/plain').end(items.get(key));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
}

test("a framework's fetch cache sees no call of an HTTP driver", async () => {
  const { inRoute } = cacheEveryFetch();
  const driver = httpDriver({ base: await startStorageServer() });
  await inRoute(async () => {
    const store = cacheStore(createStorage({ driver }));
    expect(await scanned(store.scan!())).toEqual(new Set());
    await mustHold(store, 'a', await mustCreate(store, 'a', { owner: 'first' }));
    expect(await scanned(store.scan!())).toEqual(new Set(['a']));
    await store.delete('a');
    await mustLack(store, 'a');
  });
});

const QUOTING = {
  'the command': (value) => new Error(`Refused, command was: ${JSON.stringify(['set', value])}`),
  'it in a cause': (value) => new Error('Refused', { cause: new Error(value) }),
  'a reply': (value) => new SyntaxError(`Refused: "${value.slice(-20)}" is not valid JSON`),
  'it in a plain text': (value) => `Refused ${value}`,
};

test.for(Object.keys(QUOTING))('a driver that quotes %s gives away no record', async (kind) => {
  const driver = memoryDriver();
  const map = new Map();
  const refusing = (write) => async (key, value) => {
    if (value.includes('Ada Lovelace')) throw QUOTING[kind](value);
    return write(key, value);
  };
  const adapter = {
    get: (key) => map.get(key),
    delete: (key) => map.delete(key),
    clear() {},
    on: (_, listener) => listeners.push(listener),
    set: (key, value) =>
      refusing(map.set.bind(map))(key, value).catch((error) => {
        for (const listener of listeners) listener(error);
      }),
  };
  const listeners: any[] = [];
  for (const cache of [
    createStorage({ driver: { ...driver, setItem: refusing(driver.setItem) } }),
    new Keyv({ store: adapter as any, emitErrors: false }),
  ]) {
    const error = await cacheStore(cache)
      .create('a', newRecord({ data: 'Ada Lovelace' }))
      .catch(inspect);
    expect(error).toMatch(/Refused|cannot parse/);
    expect(error).not.toContain('Ada Lovelace');
  }
});
