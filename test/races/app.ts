/**
 * One application process. A request's body is the list of steps that its handler takes, so each
 * test spells out its own handlers. The parent orders them through barriers, over IPC.
 */
import express from 'express';
import { createSessions, type Session, type Sessions } from 'session-models';
import { getSession, sessionMiddleware } from 'session-models/express';
import { intercept } from '../support/intercept.ts';
import { openBackend } from './backend.ts';

class Cart {
  static readonly key = 'cart';
  items: string[] = [];
}

class Profile {
  static readonly key = 'profile';
  name = '';
  theme = '';
}

class Counter {
  static readonly key = 'counter';
  count = 0;
}

class Code {
  static readonly key = 'code';
  unused = false;
}

export interface Conditions {
  /** Milliseconds that this process's clock is ahead. */
  ahead: number;
  store: 'sound' | 'refuses writes' | 'hangs';
}

export interface RequestOptions {
  /** `hasty` gives up on the store soon. The others outwait any busy machine. */
  mode?: 'patient' | 'hasty' | 'rotating';
  /** Once the handler has ended, the nth command to the store stops at this barrier. */
  stall?: { at: number; barrier: string };
}

const conditions: Conditions = { ahead: 0, store: 'sound' };
const waiting = new Map<string, () => void>();

function barrier(name: string) {
  return new Promise<void>((resolve) => {
    waiting.set(name, resolve);
    process.send!({ reached: name });
  });
}

process.on('message', (name: string) => waiting.get(name)!());
process.on('disconnect', () => process.exit());

const makeStore = await openBackend(JSON.parse(process.argv[2]!));
const store = intercept(
  makeStore((client) => client),
  (_count, send, _args, name) => {
    if (conditions.store === 'hangs') return new Promise(() => {});
    const isWrite = name !== 'read' && name !== 'list';
    if (conditions.store === 'refuses writes' && isWrite) throw new Error('No room');
    return send();
  },
);

const patient = { store, storeTimeout: '50s', now: () => Date.now() + conditions.ahead } as const;
const sessionsByMode = {
  patient: createSessions(patient),
  hasty: createSessions({ ...patient, storeTimeout: '500ms' }),
  rotating: createSessions({ ...patient, rotate: { every: '5m' } }),
};

function stallingSessions(stall: NonNullable<RequestOptions['stall']>, locals) {
  let sent = 0;
  const stalling = makeStore((client) =>
    intercept(client, async (_count, send) => {
      if (locals.handled && ++sent === stall.at) await barrier(stall.barrier);
      return sent >= stall.at ? new Promise(() => {}) : send();
    }),
  );
  return createSessions({ ...patient, store: stalling });
}

const stepsOn = (session: Session, sessions: Sessions) => ({
  read: () => ({
    id: session.id,
    status: session.status,
    userId: session.userId,
    items: session.find(Cart)?.items ?? [],
    profile: session.find(Profile),
    count: session.find(Counter)?.count,
  }),
  add: (item: string) => void session.get(Cart).items.push(item),
  emptyCart: () => void session.get(Cart).items.splice(0),
  set: (field: keyof Profile, value: string) => void (session.get(Profile)[field] = value),
  increment: () => session.update(Counter, (counter) => ++counter.count),
  issueCode: () => void (session.get(Code).unused = true),
  consumeCode: () =>
    session.transact(Code, (code) => {
      const { unused } = code;
      code.unused = false;
      return unused;
    }),
  flash: () => session.flash.add('notice', 'Hello'),
  csrfToken: () => session.csrfToken(),
  create: () => session.create(),
  save: () => session.save(),
  renew: () => session.renew(),
  login: (userId: string) => session.login(userId),
  logout: () => session.logout(),
  list: async (userId: string) => (await sessions.list(userId)).map(({ id }) => id),
  revoke: (id: string) => sessions.revoke(id),
  revokeUser: (userId: string) => sessions.revokeUser(userId),
  revokeAll: () => sessions.revokeAll(),
  wait: barrier,
  fail() {
    throw new Error('The handler failed');
  },
});

type Steps = ReturnType<typeof stepsOn>;
export type Step = { [Name in keyof Steps]: [Name, ...Parameters<Steps[Name]>] }[keyof Steps];

const app = express().use(express.json());

app.use((request, response, next) => {
  const { mode = 'patient', stall }: RequestOptions = request.body;
  const sessions = stall ? stallingSessions(stall, response.locals) : sessionsByMode[mode];
  response.locals.sessions = sessions;
  sessionMiddleware(sessions)(request, response, next);
});

app.post('/conditions', (request, response) => {
  response.json({ result: Object.assign(conditions, request.body) });
});

app.post('/steps', async (request, response) => {
  const steps = stepsOn(await getSession(request), response.locals.sessions);
  let result: unknown;
  for (const [name, ...args] of request.body.steps) result = await steps[name](...args);
  response.locals.handled = true;
  response.json({ result });
});

app.use((error, _request, response, _next) => {
  const message = [error.message, error.cause?.message].filter(Boolean).join(': ');
  response.status(error.status ?? 500).json({ code: error.code, message });
});

const server = app.listen(0, '127.0.0.1', () => process.send!(server.address()));
// The parent keeps its connections, and must not meet one that is just being closed.
server.keepAliveTimeout = 0;
