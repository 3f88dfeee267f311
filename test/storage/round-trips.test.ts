import { setImmediate } from 'node:timers/promises';
import {
  createSessions,
  type Session,
  type SessionsOptions,
  type SessionStore,
} from 'session-models';
import { postgresStore } from 'session-models/postgres';
import { redisStore } from 'session-models/redis';
import { expect, test } from 'vitest';
import { Cart, tokenIn } from '../support/world.ts';
import { connect, describeServer, freshName } from '../support/use-server.ts';

/** Holds a client's commands until nothing else can go on, and then sends them all as one round trip. */
function inLockstep(client: any, methods: string[]) {
  let held: (() => Promise<() => void>)[] | undefined;
  for (const name of methods) {
    const send = client[name].bind(client);
    client[name] = (...args: unknown[]) =>
      held === undefined
        ? send(...args)
        : new Promise((resolve, reject) => {
            held!.push(() =>
              send(...args).then(
                (value: unknown) => () => resolve(value),
                (error: unknown) => () => reject(error),
              ),
            );
          });
  }
  return async function count(work: () => Promise<unknown>) {
    held = [];
    let [rounds, isDone] = [0, false];
    const done = work().finally(() => (isDone = true));
    for (;;) {
      // The SQL stores gather their calls for one turn of the event loop.
      for (let turn = 0; turn < 4; turn++) await setImmediate();
      const wasDone = isDone;
      if (!wasDone && held.length > 0) rounds++;
      const commands = held.splice(0);
      if (wasDone) held = undefined;
      for (const answer of await Promise.all(commands.map((command) => command()))) answer();
      if (wasDone) return done.then(() => rounds);
    }
  };
}

function roundTrips(
  open: () => Promise<{ store: SessionStore; count: ReturnType<typeof inLockstep> }>,
) {
  test('each operation takes no more round trips in a row than the manual says', async () => {
    const { store, count } = await open();
    const counted: Record<string, number> = {};
    const addTea = (session: Session) => session.get(Cart).items.push('tea');
    const site = (options: Partial<SessionsOptions> = {}) => {
      const sessions = createSessions({ store, ...options });
      const visit = async (token: string | undefined, handler: (session: Session) => unknown) => {
        const session = await sessions.open({ token });
        handler(session);
        return tokenIn(await sessions.commit(session)) ?? token;
      };
      const measure = async (
        name: string,
        token: string | undefined,
        handler: (session: Session) => unknown,
      ) => {
        counted[name] = await count(async () => (token = await visit(token, handler)));
        return token;
      };
      return { sessions, visit, measure, cart: () => visit(undefined, addTea) };
    };

    // The first pass makes the table, or loads the scripts.
    for (const user of ['first', 'second']) {
      const { sessions, visit, measure, cart } = site();
      let token = await measure('first write', undefined, addTea);
      await measure('read', token, (session) => session.get(Cart));
      await measure('write', token, addTea);
      token = await measure('login with a cart', token, (session) => session.login(user));
      await measure('logout', token, (session) => session.logout());
      token = await measure('login with a cart and labels', await cart(), (session) =>
        session.login(user, { labels: { a: 1, b: 2 } }),
      );
      await measure('read with labels', token, (session) => session.get(Cart));
      await visit(token, (session) => session.logout());
      for (let device = 0; device < 5; device++)
        await visit(await cart(), (session) => session.login(user));
      counted['revokeUser of five'] = await count(async () =>
        expect(await sessions.revokeUser(user)).toBe(5),
      );

      const capped = site({ maxPerUser: 2 });
      for (let device = 0; device < 3; device++) {
        await capped.measure('login with a cart that evicts', await capped.cart(), (session) =>
          session.login(user),
        );
      }
      await capped.measure('login that evicts', undefined, (session) => session.login(user));
      expect(await capped.sessions.list(user)).toHaveLength(2);
    }

    expect(counted).toEqual({
      'first write': 1,
      read: 1,
      write: 2,
      logout: 2,
      'login with a cart': 3,
      'login with a cart and labels': 4,
      'read with labels': 1,
      'revokeUser of five': 2,
      'login with a cart that evicts': 5,
      'login that evicts': 5,
    });
  });
}

describeServer('on Redis', 'redis', {}, (server) =>
  roundTrips(async () => {
    const client = await connect('ioredis 5', server);
    const count = inLockstep(client, ['get', 'eval', 'evalsha']);
    return { store: redisStore(client), count };
  }),
);

describeServer('on PostgreSQL', 'postgres', {}, (server) =>
  roundTrips(async () => {
    const pool = await connect('pg', server);
    const count = inLockstep(pool, ['query']);
    return { store: postgresStore(pool, { table: freshName() }), count };
  }),
);
