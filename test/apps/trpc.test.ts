import { createRequire } from 'node:module';
import { beforeAll, describe, expect, test } from 'vitest';
import { deferred } from '../adapters/suite/harness.ts';
import { launch, type App } from './suite/launch.ts';

let app: App;
beforeAll(async () => {
  app = await launch({ name: 'trpc', start: () => ['main.js'] }, 'production');
  return app.stop;
});

/** A tRPC client with a cookie jar. `onHeaders` runs when those of a response have arrived. */
function connect(link: string, path = '/trpc', onHeaders = () => {}) {
  const trpc = createRequire(`${app.folder}/`)('@trpc/client');
  const visitor = app.visitor();
  async function fetch(url, init) {
    const response = await visitor.fetch(url, init);
    onHeaders();
    return response;
  }
  return trpc.createTRPCClient({ links: [trpc[link]({ url: app.url + path, fetch })] });
}

const outcomes = async (calls) => (await Promise.allSettled(calls)).map(({ status }) => status);

describe.each(['httpBatchLink', 'httpBatchStreamLink'])('tRPC with %s', (link) => {
  test('a login sets its cookie, and a flash is shown once', async () => {
    const client = connect(link);
    await client.act.mutate('login=first&flash=Welcome');
    expect(await client.view.query()).toMatchObject({
      user: 'first',
      flash: ['Welcome'],
      ip: '127.0.0.1',
    });
    expect((await client.view.query()).flash).toEqual([]);
  });

  test('of a batch, only the mutations that succeed are stored', async () => {
    const client = connect(link);
    const calls = ['add=tea', 'add=ink&login=other&fail', 'add=mug'].map((query) =>
      client.act.mutate(query),
    );
    expect(await outcomes(calls)).toEqual(['fulfilled', 'rejected', 'fulfilled']);
    expect(await client.view.query()).toMatchObject({ user: null, items: ['tea', 'mug'] });
  });

  test('a logout holds although its mutation throws', async () => {
    const client = connect(link);
    await client.act.mutate('login=first');
    await expect(client.act.mutate('logout&fail')).rejects.toThrow(/on purpose/);
    expect((await client.view.query()).user).toBe(null);
  });

  test('a failed write reaches its caller as a 503', async () => {
    const client = connect(link);
    await client.act.mutate('add=tea');
    const failure = await app.outage('writes', () =>
      client.act.mutate('add=ink').catch((error) => error),
    );
    expect(failure.data).toMatchObject({ code: 'SERVICE_UNAVAILABLE', httpStatus: 503 });
    expect((await client.view.query()).items).toEqual(['tea']);
  });
});

test('a login after the headers of a stream fails where the caller sees it', async () => {
  const { promise: headers, resolve } = deferred();
  const client = connect('httpBatchStreamLink', '/streamed', resolve);
  const login = client.lateLogin.mutate().catch((error) => error);
  await headers;
  await app.meet(2);
  expect((await login)?.message).toMatch(/headers/i);
  expect((await client.view.query()).user).toBe(null);
});
