import { tracingChannel } from 'node:diagnostics_channel';
import { inspect } from 'node:util';
import { expect, onTestFinished, test } from 'vitest';
import { Cart, world } from '../support/world.ts';

function listen() {
  const spans: Record<string, any[]> = {};
  for (const name of ['open', 'commit', 'store']) {
    const channel = tracingChannel(`session-models:${name}`);
    const ended: any[] = (spans[name] = []);
    const handlers = { asyncEnd: (context: unknown) => ended.push(context) } as never;
    channel.subscribe(handlers);
    onTestFinished(() => channel.unsubscribe(handlers));
  }
  return spans;
}

test('a request is traced with its plain facts', async () => {
  const app = world();
  const token = await app.withCart('tea');
  const slow = await app.open(token);
  const spans = listen();
  await app.sibling().visit(token, (session) => session.values.set('a', 1));
  slow.get(Cart).items.push('jam');
  await app.commit(slow);

  const id = token.slice(0, 22);
  const bytes = Buffer.byteLength((await app.stored(token))!);
  expect(spans.open).toEqual([{ operation: 'open', id, status: 'active' }]);
  expect(spans.commit![1]).toEqual({
    operation: 'commit',
    id,
    status: 'stored',
    retries: 1,
    bytes,
  });
  expect(spans.store!.map(({ operation, status }) => `${operation} ${status}`)).toEqual([
    'read done',
    'replace done',
    'replace refused',
    'read done',
    'replace done',
  ]);
  expect(spans.store!.at(-1)).toMatchObject({ id, bytes });
});

test('no context holds a token or data, even when a driver puts them in its error', async () => {
  const spans = listen();
  const app = world();
  const token = await app.login('private user', await app.withCart('private item'));
  await app.visit(token, (session) => session.transact(Cart, (cart) => cart.items));
  app.hooks.replace = (_run, ...args) => Promise.reject(new Error(JSON.stringify(args)));
  await expect(app.visit(token, (session) => session.values.set('a', 1))).rejects.toThrow(
    'failed to replace',
  );
  await app.visit(token, (session) => session.logout());

  expect(spans.commit!.map(({ operation }) => operation)).toEqual([
    'commit',
    'commit',
    'transact',
    'commit',
    'logout',
  ]);
  expect(spans.commit![3]).toMatchObject({ status: 'failed', error: { code: 'STORE_FAILED' } });
  const text = inspect(spans, { depth: null });
  for (const secret of [token.slice(23), 'private']) expect(text).not.toContain(secret);
});
