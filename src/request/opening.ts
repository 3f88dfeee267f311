import type { Entries } from '../changes/steps.ts';
import type { SessionEvents } from '../contract/events.ts';
import type { SessionStatus } from '../contract/session.ts';
import type { SessionRecord } from '../record/format.ts';
import type { Token } from '../record/token.ts';
import type { Held } from '../storage/new-record.ts';

export type Refusal = 'expired' | 'unknown' | 'rejected';

/** What one token, or all of a request's tokens, came to. */
export interface Opening {
  readonly status: SessionStatus;
  /** The id in the token that decided the status. */
  readonly id?: string | undefined;
  /** With `replaced`, this is an interim session. */
  readonly held?: Held | undefined;
  /** The marker of a token from before a renewal, until the request has a session in its place. */
  readonly replaced?:
    | { readonly id: string; readonly token: Token; readonly record: SessionRecord }
    | undefined;
  /** The sessions that a logout of this request ends, although it does not hold them. */
  readonly logoutIds?: readonly string[] | undefined;
  /** If present, that logout ends them only while they are this user's. */
  readonly logoutUser?: string | undefined;
  /** The models of an interim session that yielded to this one, for their flash messages. */
  readonly flashFrom?: Entries | undefined;
  /** This is an interim session, beside a first cookie that may be live although it was refused. */
  readonly hidesFirst?: boolean | undefined;
  /** Why the token was refused, and whose it is, for the event. */
  readonly reason?: SessionEvents[Refusal]['reason'] | undefined;
  readonly userId?: string | undefined;
}

export const NO_TOKEN: Opening = { status: 'new' };

/** Whether the first cookie was refused only for want of a device's proof. */
export function isHidden({ reason, hidesFirst }: Opening): boolean {
  return reason === 'device' || hidesFirst === true;
}
