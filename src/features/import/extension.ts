/*
 * Moves a session out of another library's store, when its cookie comes.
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
import { SessionError } from '../../base/errors.ts';
import { describe } from '../../codec/describe.ts';
import { endSession } from '../../operations/end.ts';
import { standingOf } from '../../record/rotation.ts';
import { digest, parseTokens, type Token } from '../../record/token.ts';
import type { Extension, Visit } from '../../request/extension.ts';
import { admit } from '../../request/open.ts';
import type { Opening } from '../../request/opening.ts';
import type { Snapshot } from '../../storage/records.ts';
import { copyOld, isMarked, mark, removeLater, removeOld } from './copy.ts';
import type { OldSession } from './old-session.ts';

interface ImportResult {
  readonly opening: Opening;
  /**
   * - `needed`: the old cookie is the request's way in, until a response carries our token.
   * - `spent`: it is of no more use.
   * - `unknown`: the old store has no such session, or is not the store that was meant.
   */
  readonly cookie: 'needed' | 'spent' | 'unknown';
}

/** Opens the old library's session in place of ours, and expires its cookie once that is safe. */
export function importExtension(old: OldSession): Extension {
  let cookie: ImportResult['cookie'] | undefined;
  return {
    hasAmbientToken: true,
    async opened(visit, own) {
      const result = await openOld(visit, old, own);
      cookie = result.cookie;
      return result.opening;
    },
    headers: ({ send }) =>
      cookie === 'spent' || (cookie === 'needed' && send !== undefined) ? old.clearCookie : [],
  };
}

/** `own` is what the request's tokens of ours came to. */
async function openOld(visit: Visit, old: OldSession, own: Opening): Promise<ImportResult> {
  const { context } = visit;
  const { records } = context;
  const id = digest(['import', old.id]).slice(0, 22);
  if (own.held?.token.id === id) return { opening: own, cookie: 'spent' };

  // The mark is written last. If it is there and the record then is not, the session has ended.
  const marked = await isMarked(context, id);
  const discard = async (): Promise<ImportResult> => {
    if (!marked) await mark(context, id, undefined);
    await endSession(context, id, {
      reason: 'revoked',
      only: (_id, record) => !record?.head.state,
    });
    removeLater(context, old, id);
    return { opening: own, cookie: 'spent' };
  };
  if (oursWins(own, old)) return discard();

  const tokens = old.secrets.map((secret) => derive(id, old.id, secret));
  let snapshot = await records.read(id);
  if (!marked) {
    const outcome = snapshot === undefined ? await copyOld(visit, old, tokens[0]!) : 'copied';
    // If the old store had nothing, a parallel request may just have moved the session.
    snapshot ??= await records.read(id);
    if (snapshot === undefined) {
      if (outcome === 'copied')
        throw new SessionError('STORE_FAILED', 'The session store lost an import');
      return outcome === 'empty' ? discard() : { opening: own, cookie: 'unknown' };
    }
    await removeOld(context, old);
    await mark(context, id, snapshot.record?.head);
  }

  const opening = await admit(visit, [tokenFor(tokens, snapshot, visit.arrivedAt)], [snapshot]);
  if (opening.held !== undefined) return { opening, cookie: 'needed' };
  if (marked) removeLater(context, old, id);
  const decides = own.status === 'new' || (opening.status === 'replaced' && own.held === undefined);
  return { opening: decides ? opening : own, cookie: 'spent' };
}

/** A live session of ours that has a user or the bridge's data is never set aside for an old one. */
function oursWins({ status, held }: Opening, old: OldSession): boolean {
  if (status === 'replaced') return true;
  if (held === undefined) return status === 'rejected';
  return held.record.head.user !== undefined || held.record.models.has(describe(old.model).slot);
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
