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
