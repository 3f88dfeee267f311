// An application's tests. They are run as they are by ts-jest, and with the types removed by Jest.
import { mkdtempSync } from 'node:fs';
import { inspect } from 'node:util';
import { createSessions, encrypted, memoryStore, SessionError } from 'session-models';
import { getSession, sessionMiddleware } from 'session-models/node';
import { fileStore } from 'session-models/file';
import { storeContract, testClient, testServer, testSession } from 'session-models/testing';

class Cart {
  static readonly key = 'cart';
  added = new Map<string, Date>();
}

const KEY = 'for the tests only: 0123456789abcdefghijklmnopqrstuvwxyz';

test('a cart is kept between requests, in encrypted files', async () => {
  const store = encrypted(fileStore(mkdtempSync('sessions-')), { keys: [KEY] });
  const sessions = createSessions({ store });
  const middleware = sessionMiddleware(sessions);
  const server = await testServer((request, response) =>
    middleware(request, response, async () => {
      (await getSession(request)).get(Cart).added.set(request.url!, new Date(5));
      response.end();
    }),
  );
  const client = testClient(server, { sessions });
  try {
    await client.seed({ userId: 'first' });
    await Promise.all([client.post('/tea'), client.post('/pot')]);
    const { added } = (await client.session()).get(Cart);
    expect(Object.fromEntries(added)).toEqual({ '/tea': new Date(5), '/pot': new Date(5) });
    expect(await sessions.revokeUser('first')).toBe(1);
  } finally {
    await server.close();
    await sessions.close();
  }
});

// Jest runs a test in a realm of its own, and what Node's own functions return is from another.
test.each<[string, () => unknown]>([
  ['parsed by a Response', () => new Response('{"list":[{"id":1}]}').json()],
  ['cloned', () => structuredClone({ at: new Date(5), map: new Map([[1, new Set([2])]]) })],
  ['binary', () => [Buffer.from('tea'), new TextEncoder().encode('pot')]],
  ['a URL', () => new URL('https://shop.test/')],
])('a value that is %s is stored', async (_name, make) => {
  const sessions = createSessions({ store: memoryStore() });
  const client = testClient('https://shop.test', { sessions });
  const value = await make();
  await client.seed({ values: { value } });
  expect(inspect((await client.session()).values.get('value'))).toBe(inspect(value));
});

test('an error from one entry point is an instance of the class from another', async () => {
  await expect(testSession({ values: { run() {} } })).rejects.toBeInstanceOf(SessionError);
});

describe('the store contract', () => void storeContract(() => memoryStore(), { test }));
