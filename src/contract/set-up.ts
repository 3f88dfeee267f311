/* Set-ups that start and run, but do not do what their author expects. */
import { warnOnce } from '../base/warn.ts';
import type { Config } from './config.ts';
import { traitsOf } from './store-traits.ts';

/** For each client and prefix or table, the cookie of the first `Sessions` that was made on it. */
const cookies = new WeakMap<object, Map<string, string>>();

export function warnOfSetUp(config: Config): void {
  const { store, cookie, idle, absolute, setsIdle } = config;
  if (setsIdle && idle > absolute) {
    warnOnce(
      store,
      "idleTimeout is longer than absoluteTimeout (default '30d'), which will end each session first. " +
        'Give an absoluteTimeout that is at least as long.',
    );
  }
  if (cookie === undefined) return;
  const { client, name } = traitsOf(store).place ?? { client: store, name: '' };
  const known = cookies.get(client) ?? new Map<string, string>();
  cookies.set(client, known);
  const first = known.get(name) ?? cookie.cookieName;
  known.set(name, first);
  if (first === cookie.cookieName) return;
  warnOnce(
    client,
    `the cookies ${first} and ${cookie.cookieName} lead to one store. A token of either opens its session ` +
      'under the other name too, as the same user id. If their users differ, give each Sessions a store ' +
      'with its own prefix or table.',
    `cookies ${name}`,
  );
}
