// What no application in test/apps reaches: the contexts that are not HTTP, and bad arguments.
import { sessionMiddleware } from 'session-models/express';
import { CsrfGuard, CurrentSession, SessionModule } from 'session-models/nest';
import { expect, test, vi } from 'vitest';
import { serve, testSessions } from './suite/harness.ts';

vi.mock('@nestjs/core', () => ({ HttpAdapterHost: class {} }));
vi.mock('@nestjs/common', () => ({
  Inject: () => () => {},
  createParamDecorator: (factory) => (options) => (context) => factory(options, context),
}));

const contextOf = (type, ...args) => ({ getType: () => type, getArgByIndex: (at) => args[at] });

test("a resolver gets the session and the guard through its context's request", async () => {
  const withSession = sessionMiddleware(testSessions().sessions);
  const app = await serve((req, res) =>
    withSession(req, res, async () => {
      const context = contextOf('graphql', undefined, {}, { req });
      await new CsrfGuard().canActivate(context);
      res.end((await (CurrentSession() as any)(context)).status);
    }),
  );
  const post = (origin) => app.send('/', { method: 'POST', headers: { origin } });
  expect((await post(app.origin)).text).toBe('new');
  expect((await post('https://other.example')).status).toBe(403);
});

test('the guard lets no resolver pass whose context hides the request', async () => {
  const context = contextOf('graphql', undefined, {}, {});
  await expect(new CsrfGuard().canActivate(context)).rejects.toThrow(/as \{ req \}/);
});

const operation = (kind, context) =>
  contextOf('graphql', undefined, {}, context, { operation: { operation: kind } });

test.each([
  ["Nest's", (request) => ({ req: { extra: { request } } })],
  ["graphql-ws's", (request) => ({ extra: { request } })],
  ['an own', (request) => ({ req: request })],
])("with %s context, a socket's origin decides its mutations and no more", async (_name, wrap) => {
  const guard = new CsrfGuard({ trustedOrigins: ['https://friend.test'] });
  const from = (kind, origin) => {
    const headers = { upgrade: 'websocket', host: 'app.test', origin, 'x-csrf-token': 'any' };
    return guard.canActivate(operation(kind, wrap({ method: 'GET', headers })));
  };
  for (const origin of ['https://app.test', 'https://friend.test', undefined]) {
    expect(await from('mutation', origin)).toBe(true);
  }
  for (const origin of ['https://other.test', 'null']) {
    await expect(from('mutation', origin)).rejects.toMatchObject({ code: 'CSRF_REJECTED' });
    expect([await from('subscription', origin), await from('query', origin)]).toEqual([true, true]);
  }
});

test('only a subscription passes whose context shows neither a request nor a socket', async () => {
  const guard = new CsrfGuard();
  expect(await guard.canActivate(operation('subscription', {}))).toBe(true);
  await expect(guard.canActivate(operation('mutation', { req: {} }))).rejects.toThrow(TypeError);
});

test("a context that outlives its request gives no one that request's session", async () => {
  const withSession = sessionMiddleware(testSessions().sessions);
  const shared: any = {};
  const app = await serve((req, res) =>
    withSession(req, res, async () => {
      shared.req ??= req;
      const open = async () => (CurrentSession() as any)(operation('query', shared));
      res.end(await open().then(({ status }) => status, String));
    }),
  );
  expect((await app.send()).text).toBe('new');
  expect((await app.send()).text).toMatch(/may be another visitor's/);
});

test('a message that is not HTTP passes the guard, and has no session', async () => {
  const context = contextOf('rpc', { method: 'POST' });
  expect(await new CsrfGuard().canActivate(context)).toBe(true);
  await expect(CurrentSession()(context)).rejects.toThrow(/for HTTP requests only/);
});

test('the module names a wrong argument', () => {
  expect(() => SessionModule.forRoot({ store: {} })).toThrow(/forRoot needs the result of/);
  expect(() => SessionModule.forRootAsync({})).toThrow(/useFactory/);
  expect(() => SessionModule.forRootAsync({ useClass: Object })).toThrow(/useClass/);
});
