/* The three writes of an import: our record, the removal from the old store, and the mark. */
import { LONGEST } from '../../base/duration.ts';
import { SessionError } from '../../base/errors.ts';
import type { Entries } from '../../changes/steps.ts';
import { describe } from '../../codec/describe.ts';
import { entryOf, isEmpty } from '../../codec/state.ts';
import type { Config } from '../../contract/config.ts';
import type { Model } from '../../contract/model.ts';
import { LONGEST_COOKIE } from '../../record/expiry.ts';
import type { Head, OwnLifetime } from '../../record/head.ts';
import { endedMarker } from '../../record/markers.ts';
import { newHead } from '../../record/renewal.ts';
import { rotate } from '../../record/rotation.ts';
import { randomText, type Token } from '../../record/token.ts';
import type { Visit } from '../../request/extension.ts';
import { CSRF_BYTES } from '../../session/csrf-token.ts';
import type { Context } from '../../storage/context.ts';
import type { OldContents, OldSession } from './old-session.ts';

/** The mark lasts this much longer, since a slow old request restarts the old lifetime as it writes. */
const MARK_MARGIN = 86_400_000;

/** Copies the old session, unless a parallel request is first. */
export async function copyOld(
  { context, client }: Visit,
  old: OldSession,
  token: Token,
): Promise<'copied' | 'absent' | 'empty'> {
  const { config, records, revisions, events } = context;
  const found = await inTime(context, 'get', () => old.load(config.now()));
  const now = config.now();
  if (found === undefined || (found.deadline ?? Infinity) <= now) return 'absent';
  const { user } = found;
  const models = entriesOf(found.models);
  if (models.size === 0 && user === undefined) return 'empty';

  // This is not a login, since nobody has just proved who they are.
  const renewal = { lifetime: lifetimeOf(config, found, now) };
  const source = { renewal, client, csrf: randomText(config.entropy, CSRF_BYTES), keep: false };
  const head = { ...newHead(config, { ...source, room: LONGEST_COOKIE }, undefined, now), user };
  const record = rotate(config, { hash: token.hash, head, models }, token, now);
  if (await records.create(token.id, record, revisions.next())) {
    events.emit('created', { id: token.id, userId: user, reason: 'import' });
  }
  return 'copied';
}

function entriesOf(instances: readonly object[]): Entries {
  const entries = new Map<string, string>();
  for (const instance of instances) {
    const info = describe(instance.constructor as Model);
    const entry = entryOf(info, instance);
    if (!isEmpty(info, entry, () => instance)) entries.set(info.slot, entry);
  }
  return entries;
}

function lifetimeOf(config: Config, { deadline, idle }: OldContents, now: number): OwnLifetime {
  const left = deadline === undefined ? undefined : deadline - now;
  if (left === undefined && idle === undefined) return { persistent: false };
  const span = Math.min(Math.ceil(Math.max(idle ?? 0, left ?? 0)), LONGEST);
  const absolute = left === undefined ? Math.max(span, config.absolute) : Math.min(left, LONGEST);
  return { idle: span, absolute, persistent: true };
}

/** No token has this shape, so no request can open it. */
function markOf(id: string): string {
  return `imported-${id}`;
}

/** The mark has to outlast any copy of the old session, so it is a live record and not a marker. */
export async function mark(
  context: Context,
  id: string,
  imported: Head | undefined,
): Promise<void> {
  const { config, records, revisions } = context;
  const now = config.now();
  const life = Math.max(config.absolute, imported?.idle ?? 0) + MARK_MARGIN;
  const marker = endedMarker(now, now + life);
  const head = { ...marker.head, state: undefined, idle: life, absolute: life };
  await records.create(markOf(id), { ...marker, head }, revisions.next());
}

/** Removes the session for processes that still run the old library. Ours rely on the mark. */
export function removeLater(context: Context, old: OldSession, id: string): void {
  context
    .track(() => removeOld(context, old))
    .catch((error: unknown) => context.events.report('upkeep', error, id));
}

export async function isMarked({ records }: Context, id: string): Promise<boolean> {
  return (await records.read(markOf(id))) !== undefined;
}

export function removeOld(context: Context, old: OldSession): Promise<unknown> {
  return inTime(context, 'destroy', () => old.remove());
}

function inTime<T>(
  { config: { storeTimeout } }: Context,
  name: string,
  call: () => Promise<T>,
): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      const message = `The old session store took more than ${storeTimeout} ms to ${name}`;
      reject(new SessionError('STORE_TIMEOUT', message));
    }, storeTimeout);
    void call()
      .then(resolve, reject)
      .finally(() => clearTimeout(timer));
  });
}
