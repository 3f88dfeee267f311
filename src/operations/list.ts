import { isLive } from '../record/expiry.ts';
import { rootOf, type Head } from '../record/head.ts';
import type { Context } from '../storage/context.ts';
import type { Found } from '../storage/follow.ts';
import { stillListed } from './find.ts';
import { candidates } from './selection.ts';
import { walk } from './walk.ts';
import { Waves } from './waves.ts';

/** Each of a user's sessions once, the most recently used first. Some may have expired. */
export async function userSessions(context: Context, user: string): Promise<Found[]> {
  const waves = new Waves();
  const sessions: Found[] = [];
  const pages = candidates(context, { user });
  for await (const wave of walk(context, {
    pages,
    wanted: ({ head }) => head.user === user,
    waves,
  })) {
    sessions.push(...wave.map(standIn));
  }
  waves.finish();
  return sessions.toSorted((a, b) => b.record.head.seen - a.record.head.seen || byLogin(a, b));
}

export async function liveUserSessions(context: Context, user: string): Promise<Found[]> {
  const { config } = context;
  const sessions = await userSessions(context, user);
  const waves = new Waves();
  const listed = await stillListed(context, sessions, waves);
  waves.finish();
  return listed.filter(({ record }) => isLive(config, record.head, config.now()));
}

/** The latest login first, in an order that every process agrees on and no renewal changes. */
export function byLogin(a: Found, b: Found): number {
  const [first, second] = [a.record.head, b.record.head];
  return (
    (second.rank ?? 0) - (first.rank ?? 0) ||
    (second.login ?? 0) - (first.login ?? 0) ||
    (rootOf(a.id, first) < rootOf(b.id, second) ? -1 : 1)
  );
}

/** A marker knows enough of its successor for a list. */
function standIn(found: Found): Found {
  const { id, record } = found;
  const { next } = record.head;
  if (next === undefined) return found;
  const head: Head = {
    ...record.head,
    state: undefined,
    next: undefined,
    root: rootOf(id, record.head),
  };
  return { ...found, id: next, record: { ...record, head } };
}
