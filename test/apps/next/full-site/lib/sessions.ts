import { createSessions, headerTransport, memoryStore, type SessionStore } from 'session-models';
import { deviceBinding } from 'session-models/device';

function setUp() {
  const state = { reads: 0, refuseWrites: false, ahead: 0 };
  const inner = memoryStore();
  const refuse = () => Promise.reject(new Error('The disk is full'));
  const store: SessionStore = {
    ...inner,
    read(id) {
      state.reads++;
      return inner.read(id);
    },
    create: (...args) => (state.refuseWrites ? refuse() : inner.create(...args)),
    replace: (...args) => (state.refuseWrites ? refuse() : inner.replace(...args)),
  };
  const now = () => Date.now() + state.ahead;
  return { state, store, now, sessions: createSessions({ store, now }) };
}

const shared = ((globalThis as { site?: ReturnType<typeof setUp> }).site ??= setUp());

/** Made by whichever bundle loads first, and used by the others' copies of the package. */
export const { sessions, state, store } = shared;

/** Made anew in each bundle. */
export const scoped = createSessions({
  store: shared.store,
  absoluteTimeout: '2h',
  cookie: { path: '/scoped', domain: 'localhost', sameSite: 'none', partitioned: true },
});

export const bearer = createSessions({ store: shared.store, transport: headerTransport() });

/** As in the recipe for tenants. */
export const tenants = createSessions({
  store: shared.store,
  cookie: { name: 'tenant' },
  fingerprint: [(_request, view) => view.header('x-forwarded-host')],
});

export const bound = createSessions({
  store: shared.store,
  now: shared.now,
  cookie: { name: 'bound' },
  device: deviceBinding({ path: '/api/device' }),
});
