import type { InterimCookie } from '../http/interim-cookie.ts';
import type { Token } from '../record/token.ts';
import type { Extension } from './extension.ts';
import { admit, type Opening } from './open.ts';
import type { RequestState } from './state.ts';

/**
 * For a request that bears the interim cookie. A live first cookie wins, and takes over the interim
 * session's flash messages. If the first is absent or dead, the interim session moves into it.
 */
export function interimSession(cookie: InterimCookie, token: Token): Extension {
  let mustMove = false;
  let isSpent = false;
  return {
    async opened(state, first) {
      const hidesFirst = isHidden(first);
      if (first.status === 'replaced' || (first.status === 'rejected' && !hidesFirst)) return first;
      const snapshot = await state.context.records.read(token.id);
      const second = await admit(state, [token], [snapshot]);
      if (first.held !== undefined) {
        isSpent = true;
        const isOther = first.held.token.id !== token.id;
        return { ...first, flashFrom: isOther ? second.held?.record.models : undefined };
      }
      if (second.held === undefined && second.status !== 'replaced') return first;
      mustMove = second.held !== undefined && !hidesFirst;
      return { ...second, hidesFirst };
    },
    committing(state) {
      // A write proves that the session is still there, so its token cannot displace a login's.
      if (mustMove && state.held !== undefined && !state.sent) state.retime({});
      mustMove = false;
      return undefined;
    },
    headers(state) {
      const isReplaced = state.send !== undefined && !sendsInterim(state);
      return isReplaced || (isSpent && !state.failed && !state.readOnly) ? cookie.clear() : [];
    },
  };
}

/** Whether the browser may hold a live first cookie that this response must leave alone. */
export function sendsInterim({
  context,
  client,
  opening,
  loggedIn,
  userId,
}: RequestState): boolean {
  const { interim } = context.config;
  if (interim === undefined || client === undefined || loggedIn || userId !== undefined)
    return false;
  return isHidden(opening) || (opening.status === 'new' && interim.mayBeWithheld(client));
}

/** Whether the first cookie was refused only for want of a device's proof. */
export function isHidden({ reason, hidesFirst }: Opening): boolean {
  return reason === 'device' || hidesFirst === true;
}
