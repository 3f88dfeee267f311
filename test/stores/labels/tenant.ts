import { createSessions, encrypted, type Session, type SessionStore } from 'session-models';
import { numbered } from '../../../src/testing/store-probes.ts';
import { visit } from '../../support/visit.ts';

const KEY = 'for the tests only: 0123456789abcdefghijklmnopqrstuvwxyz';

export const VARIANTS = ['plain', 'encrypted'] as const;
export const ACME = { labels: { tenant: 'acme' } };

export class Access {
  static readonly key = 'access';
  changes = 0;
  notes = '';
}

/** An application whose users belong to a tenant. */
export function tenantOn(plain: SessionStore, variant: (typeof VARIANTS)[number]) {
  const store = variant === 'plain' ? plain : encrypted(plain, { keys: [KEY] });
  const sessions = createSessions({ store, storeTimeout: '50s' });
  const open = (token: string) => sessions.open({ token }, { readOnly: true });

  const logIn = (user: string, tenant = 'acme', more = (_session: Session) => {}) =>
    visit(sessions, undefined, (session) => {
      session.login(user, { labels: { tenant } });
      more(session);
    });

  return {
    sessions,
    open,
    logIn,
    logInMany: (count: number, more?: (session: Session) => void) =>
      Promise.all(numbered('user', count).map((user) => logIn(user, 'acme', more))),
    change: () => sessions.updateWhere(ACME, Access, (access) => void (access.changes += 1)),
    /** Those of the tokens that still open a session. */
    async working(tokens: string[]) {
      const opened = await Promise.all(tokens.map(open));
      return tokens.filter((_token, at) => opened[at].userId !== undefined);
    },
    foundIds: async () => {
      const ids: string[] = [];
      for await (const { id } of sessions.find(ACME)) ids.push(id);
      return ids.toSorted();
    },
  };
}

export const idsOf = (tokens: string[]) => tokens.map((token) => token.slice(0, 22)).toSorted();
