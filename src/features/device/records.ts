import { SessionError } from '../../base/errors.ts';
import type { Client } from '../../http/client.ts';
import { userSessions } from '../../operations/list.ts';
import { inWaves } from '../../operations/waves.ts';
import { mayGoOn } from '../../record/expiry.ts';
import { amended, type Head } from '../../record/head.ts';
import { successorId } from '../../record/markers.ts';
import { parseTokens, sameHash } from '../../record/token.ts';
import type { Context } from '../../storage/context.ts';
import { changeLatest, follow, type Found } from '../../storage/follow.ts';
import { deviceOf, type Device } from './binding.ts';
import type { Identifier } from './identifier.ts';

/** Anyone can start these searches, with no cookie and no key, so their reads are limited. */
const MOST_RENEWALS = 8;
const MOST_SEARCHED = 200;

/**
 * The session under this id, or its successor. It counts a little past its idle timeout, since a request
 * that arrived in time may still extend it, and a browser that had dropped its key could then not use it.
 */
async function usable(context: Context, id: string): Promise<Found | undefined> {
  const { config } = context;
  const found = await follow(context, id, (_marker, passed) => passed < MOST_RENEWALS);
  if (found === undefined) return undefined;
  if (found.record === undefined) throw cannotTell('it cannot be read');
  if (successorId(found.record.head) !== undefined) throw cannotTell('it was renewed too often');
  return mayGoOn(config, found.record.head, config.now()) ? found : undefined;
}

/** The session may be live, so the browser gets a 503, and is not told to drop its key. */
function cannotTell(why: string): SessionError {
  return new SessionError('STORE_FAILED', `A device's session could not be looked up: ${why}`);
}

/**
 * The logged-in sessions that the request's cookies name. Their secrets are not checked, since they
 * only help to find a session and give no right to it.
 */
async function loginsOf(context: Context, client: Client): Promise<Found[]> {
  const tokens = parseTokens([context.config.transport.read(client)].flat());
  const named = await Promise.all(tokens.map(({ id }) => usable(context, id)));
  return named.filter((found): found is Found => found?.record.head.user !== undefined);
}

/** The live session that made an offer, unless the browser has gone on to another login. */
export async function findOffered(
  context: Context,
  sessionId: string,
  client: Client,
): Promise<Found | undefined> {
  const logins = await loginsOf(context, client);
  const found = logins.find(({ id }) => id === sessionId) ?? (await usable(context, sessionId));
  return logins.length === 0 || logins.some(({ id }) => id === found?.id) ? found : undefined;
}

/**
 * The live session that has this binding, unless the browser has gone on to another login. A refresh
 * that a link from another site causes has no cookies, and the id in the identifier is gone soon
 * after a renewal. Then the session is found among those of its user.
 */
export async function findBound(
  context: Context,
  identifier: Identifier,
  client: Client,
): Promise<Found | undefined> {
  const isBound = ({ record }: Found): boolean => hasBinding(record.head, identifier);
  const logins = await loginsOf(context, client);
  if (logins.length > 0) return logins.find(isBound);
  const first = await usable(context, identifier.sessionId);
  if (first !== undefined) return isBound(first) ? first : undefined;
  return searchOwner(context, identifier);
}

async function searchOwner(context: Context, identifier: Identifier): Promise<Found | undefined> {
  const { records } = context;
  const ids = await records.list(identifier.owner);
  if (ids.length > MOST_SEARCHED) throw cannotTell('its user has too many');
  const snapshots = await inWaves(ids, (id) => records.read(id));
  const heads = snapshots.flatMap((snapshot) => snapshot?.record?.head ?? []);
  const user = heads.find((head) => hasBinding(head, identifier))?.user;
  // Unlike the store's own list, this leaves out the successor of a renewal that has not happened.
  const sessions = user === undefined ? [] : await userSessions(context, user);
  const bound = sessions.find(({ record }) => hasBinding(record.head, identifier));
  if (bound !== undefined) return usable(context, bound.id);
  if (snapshots.some((snapshot) => snapshot?.unreadable)) throw cannotTell('it cannot be read');
  return undefined;
}

export function hasBinding(head: Head, { bindingId }: Identifier): boolean {
  return sameHash(bindingId, deviceOf(head).binding?.id ?? '');
}

/**
 * Stores what `change` makes of the session's latest state, and follows a renewal that came first.
 * It does not extend the session. Gives the head that `change` last saw, or `undefined` if the
 * session is over, and whether anything was stored.
 */
export async function changeDevice(
  context: Context,
  start: Found,
  change: (head: Head) => Device | undefined,
): Promise<{ readonly head?: Head; readonly stored: boolean }> {
  const { config } = context;
  const decision = await changeLatest(context, start, (current) => {
    const { head } = current;
    if (!mayGoOn(config, head, config.now())) return undefined;
    const device = change(head);
    return { record: device && { ...current, head: amended(head, { device }) }, head };
  });
  return { head: decision?.head, stored: decision?.record !== undefined };
}
