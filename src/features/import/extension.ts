/*
 * Moves a session out of express-session's store, when its cookie comes.
 *
 * Every process derives the same token from the old cookie, and the store creates a record only
 * once, so parallel requests end up in one session. That record starts as if it had just been
 * rotated, with the derived secret as the previous one. The old cookie therefore works until the
 * new one has been seen, and then stops as any secret does: after the grace, a renewal or a logout.
 *
 * There are three writes: our record, the removal from the old store, and a mark that the old id is
 * used. A request that finds no mark finishes them first, so a crash between two does no harm.
 */
import { Buffer } from 'node:buffer';
import { hkdfSync } from 'node:crypto';
import { LONGEST } from '../../base/duration.ts';
import { SessionError } from '../../base/errors.ts';
import type { HeaderList } from '../../http/cache-headers.ts';
import { describe } from '../../codec/describe.ts';
import { entryOf, isEmpty } from '../../codec/state.ts';
import type { Model } from '../../contract/model.ts';
import { CSRF_BYTES } from '../../session/csrf-token.ts';
import type { Entries } from '../../changes/steps.ts';
import type { Config } from '../../contract/config.ts';
import type { Context } from '../../storage/context.ts';
import { endSession } from '../../operations/end.ts';
import type { OwnLifetime } from '../../record/expiry.ts';
import { newHead } from '../../record/heads.ts';
import { endedMarker } from '../../record/markers.ts';
import type { Extension } from '../../request/extension.ts';
import type { RequestState } from '../../request/state.ts';
import { admit, type Opening } from '../../request/open.ts';
import type { Head } from '../../record/format.ts';
import type { Snapshot } from '../../storage/records.ts';
import { rotate, standingOf } from '../../record/rotation.ts';
import { digest, parseTokens, randomText, type Token } from '../../record/token.ts';
import { ROOM } from '../../bridges/express-session/lifetime.ts';
import { DATA } from '../../bridges/express-session/models.ts';

/** A session of express-session, whose cookie the request bears with a valid signature. */
export interface OldSession {
  readonly id: string;
  /** Not empty. A token derived under any of them is recognised. */
  readonly secrets: readonly (string | Uint8Array)[];
  /** The headers that expire its cookie. */
  readonly clearCookie: HeaderList;
  load(): Promise<OldContents | undefined>;
  remove(): Promise<unknown>;
}

/** What the old store held. */
export interface OldContents {
  /** Instances of models. */
  readonly models: readonly object[];
  readonly user: string | undefined;
  /** When it ends whatever the user does, if ever. */
  readonly deadline: number | undefined;
  /** How long it lasts unused. Without this or a deadline, its cookie ends with the browser. */
  readonly idle: number | undefined;
}

interface ImportResult {
  readonly opening: Opening;
  /**
   * - `needed`: the old cookie is the request's way in, until a response carries our token.
   * - `spent`: it is of no more use.
   * - `unknown`: the old store has no such session, or is not the store that was meant.
   */
  readonly cookie: 'needed' | 'spent' | 'unknown';
}

/** The mark lasts this much longer, since a slow old request restarts the old lifetime as it writes. */
const MARK_MARGIN = 86_400_000;

/** Opens the old library's session in place of ours, and expires its cookie once that is safe. */
export function importExtension(old: OldSession): Extension {
  let cookie: ImportResult['cookie'] | undefined;
  return {
    hasAmbientToken: true,
    async opened(state, own) {
      const result = await openOld(state, old, own);
      cookie = result.cookie;
      return result.opening;
    },
    headers: ({ send }) =>
      cookie === 'spent' || (cookie === 'needed' && send !== undefined) ? old.clearCookie : [],
  };
}

/** `own` is what the request's tokens of ours came to. */
async function openOld(state: RequestState, old: OldSession, own: Opening): Promise<ImportResult> {
  const { context } = state;
  const { records } = context;
  const id = digest(['import', old.id]).slice(0, 22);
  if (own.held?.token.id === id) return { opening: own, cookie: 'spent' };

  // The mark is written last. If it is there and the record then is not, the session has ended.
  const marked = (await records.read(markOf(id))) !== undefined;
  const discard = async (): Promise<ImportResult> => {
    if (!marked) await mark(context, id, undefined);
    await endSession(context, id, { reason: 'revoked', only: (_id, head) => !head?.state });
    removeLater(context, old, id);
    return { opening: own, cookie: 'spent' };
  };
  if (oursWins(own)) return discard();

  const tokens = old.secrets.map((secret) => derive(id, old.id, secret));
  let snapshot = await records.read(id);
  if (!marked) {
    const outcome = snapshot === undefined ? await copyOld(state, old, tokens[0]!) : 'copied';
    // If the old store had nothing, a parallel request may just have moved the session.
    snapshot ??= await records.read(id);
    if (snapshot === undefined) {
      if (outcome === 'copied')
        throw new SessionError('STORE_FAILED', 'The session store lost an import');
      return outcome === 'empty' ? discard() : { opening: own, cookie: 'unknown' };
    }
    await inTime(context.config, 'destroy', old.remove());
    await mark(context, id, snapshot.record?.head);
  }

  const opening = await admit(state, [tokenFor(tokens, snapshot, state.arrivedAt)], [snapshot]);
  if (opening.held !== undefined) return { opening, cookie: 'needed' };
  if (marked) removeLater(context, old, id);
  const decides = own.status === 'new' || (opening.status === 'replaced' && own.held === undefined);
  return { opening: decides ? opening : own, cookie: 'spent' };
}

/** A live session of ours that has a user or `req.session` data is never set aside for an old one. */
function oursWins({ status, held }: Opening): boolean {
  if (held === undefined) return status === 'replaced' || status === 'rejected';
  return held.record.head.user !== undefined || held.record.models.has(describe(DATA).slot);
}

/** HKDF, because a plain HMAC could be revealed by a cookie that is signed with the same secret. */
function derive(id: string, oldId: string, secret: string | Uint8Array): Token {
  const bytes = hkdfSync('sha256', secret, digest(oldId), 'session-models import', 32);
  return parseTokens([`${id}.${Buffer.from(bytes).toString('base64url')}`])[0]!;
}

/** The process that made the record may have listed the secrets in another order. */
function tokenFor(tokens: Token[], snapshot: Snapshot | undefined, arrivedAt: number): Token {
  const record = snapshot?.record;
  return tokens.find((token) => record && standingOf(record, token, arrivedAt)) ?? tokens[0]!;
}

/** Copies the old session, unless a parallel request is first. */
async function copyOld(
  { context, client }: RequestState,
  old: OldSession,
  token: Token,
): Promise<'copied' | 'absent' | 'empty'> {
  const { config, records, revisions, events } = context;
  const found = await inTime(config, 'get', old.load());
  const now = config.now();
  if (found === undefined || (found.deadline ?? Infinity) <= now) return 'absent';
  const { user } = found;
  const models = entriesOf(found.models);
  if (models.size === 0 && user === undefined) return 'empty';

  // This is not a login, since nobody has just proved who they are.
  const renewal = { user: undefined, fresh: true, lifetime: lifetimeOf(config, found, now) };
  const source = { renewal, client, csrf: randomText(config.entropy, CSRF_BYTES), keep: false };
  const head = { ...newHead(config, { ...source, room: ROOM }, undefined, now), user };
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
async function mark(context: Context, id: string, imported: Head | undefined): Promise<void> {
  const { config, records, revisions } = context;
  const now = config.now();
  const life = Math.max(config.absolute, imported?.idle ?? 0) + MARK_MARGIN;
  const marker = endedMarker(now, now + life);
  const head = { ...marker.head, state: undefined, idle: life, absolute: life };
  await records.create(markOf(id), { ...marker, head }, revisions.next());
}

/** Removes the session for processes that still run express-session. Ours rely on the mark. */
function removeLater(context: Context, old: OldSession, id: string): void {
  context.enter();
  void inTime(context.config, 'destroy', old.remove())
    .catch((error: unknown) => context.events.report('upkeep', error, id))
    .finally(() => context.leave());
}

function inTime<T>({ storeTimeout }: Config, name: string, call: Promise<T>): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      const message = `The old session store took more than ${storeTimeout} ms to ${name}`;
      reject(new SessionError('STORE_TIMEOUT', message));
    }, storeTimeout);
    void call.then(resolve, reject).finally(() => clearTimeout(timer));
  });
}
