/* When a session goes into the interim cookie, so as to leave alone a first cookie that may be live. */
import type { Config } from '../contract/config.ts';
import { isPageLoad } from '../http/browser.ts';
import type { InterimCookie } from '../http/interim-cookie.ts';
import type { Token } from '../record/token.ts';
import type { Plan } from './commit/plan.ts';
import type { Extension, Reply } from './extension.ts';
import { admit } from './open.ts';
import { isHidden, type Opening } from './opening.ts';

/**
 * For a request that bears the interim cookie. A live first cookie wins, and takes over the interim
 * session's flash messages. If the first is absent or dead, the interim session moves into it.
 */
export function interimSession(cookie: InterimCookie, token: Token): Extension {
  let mustMove = false;
  let isSpent = false;
  return {
    async opened(visit, first) {
      const hidesFirst = isHidden(first);
      if (first.status === 'rejected' && !hidesFirst) return first;
      const second = await admit(visit, [token], [await visit.context.readSession(token.id)]);
      if (first.held !== undefined) {
        isSpent = true;
        const isOther = first.held.token.id !== token.id;
        return { ...first, flashFrom: isOther ? second.held?.record.models : undefined };
      }
      if (first.replaced !== undefined) {
        // An interim cookie with a user is no session of ours, since a login takes the first cookie.
        return second.held?.record.head.user === undefined
          ? { ...first, held: second.held }
          : first;
      }
      if (second.held === undefined && second.status !== 'replaced') return first;
      mustMove = second.held !== undefined && !hidesFirst;
      return { ...second, hidesFirst };
    },
    committing(controls) {
      // A write proves that the session is still there, so its token cannot displace a login's.
      if (mustMove && controls.lasting !== undefined && !controls.sent) controls.retime({});
      mustMove = false;
      return undefined;
    },
    headers(reply) {
      const isReplaced = reply.send !== undefined && !sendsInterim(reply);
      return isReplaced || (isSpent && !reply.failed && !reply.readOnly) ? cookie.clear() : [];
    },
  };
}

/**
 * A browser keeps a replaced token if the answer to its login was lost, and has to be able to load the
 * login page again. So a page load may write, to an interim session. Any other write of data fails,
 * since it would vanish if that answer is only late.
 */
export function mayWriteBesideReplaced(
  { interim }: Config,
  plan: Plan,
  { held }: Opening,
): boolean {
  const { client, sent, steps } = plan;
  if (interim === undefined || client === undefined) return false;
  if (held === undefined) return !sent && isPageLoad(client);
  return isPageLoad(client) || steps.every((step) => step.expendable);
}

/** Whether the browser may hold a live first cookie that this response must leave alone. */
export function sendsInterim({ context, client, opening, loggedIn, held }: Reply): boolean {
  const { interim } = context.config;
  const { user, begun } = held?.record.head ?? {};
  if (interim === undefined || client === undefined || loggedIn || (user ?? begun) !== undefined)
    return false;
  if (isHidden(opening) || opening.replaced !== undefined) return true;
  return opening.status === 'new' && interim.mayBeWithheld(client);
}
