import type { Entries } from '../../changes/steps.ts';
import { enforceCap } from '../../operations/cap.ts';
import { isLive, REPLACED_FOR } from '../../record/expiry.ts';
import type { SessionRecord } from '../../record/format.ts';
import { isMismatch } from '../../record/prints.ts';
import { unsealedModels } from '../../record/sealed.ts';
import type { Token } from '../../record/token.ts';
import { familyOf, withTwin } from '../../record/twins.ts';
import type { Context } from '../../storage/context.ts';
import { changeLatest, follow, type Found } from '../../storage/follow.ts';
import type { NewRecord } from '../../storage/new-record.ts';
import { Admission, type Source } from './admission.ts';
import { announceConflicts } from './change.ts';
import { allowsTwins, decideTwin, type Verdict } from './decide.ts';
import type { Outcome, Plan } from './plan.ts';

/** A first login that has been renewed more often within its first minute gets no twin. */
const MOST_FOLLOWED = 8;

const NO_TWIN: Outcome = { dropped: 'replaced' };

/**
 * Stores a login as the twin of the one that replaced its token, if it may be one. If the plan is
 * dropped, `next` is left for the caller to withdraw or use. `interim` adds the models that the
 * anonymous session lacks.
 */
export async function startTwin(
  context: Context,
  plan: Plan,
  replaced: Source & { readonly token: Token },
  next: NewRecord,
  interim: Entries | undefined,
): Promise<Outcome> {
  const { config, events } = context;
  const marker = replaced.record;
  if (!marker?.head.forTwins || !allowsTwins(plan, marker.head)) return NO_TWIN;
  const models = unsealedModels(marker, replaced.token);
  if (models === undefined || isMismatch(marker.head, plan.prints)) return NO_TWIN;
  const user = plan.renewal!.user!;
  const anonymous = { ...marker, models: new Map([...(interim ?? []), ...models]) };
  const admission = new Admission(context, plan, replaced);

  async function decide(first: SessionRecord, id: string): Promise<Verdict | undefined> {
    const now = config.now();
    const head = withTwin(first.head);
    const isInTime = now < marker!.head.seen + REPLACED_FOR;
    if (head?.user !== user || !isLive(config, head, now) || !isInTime) return undefined;
    const verdict = decideTwin(
      config,
      plan,
      anonymous,
      { twinOf: familyOf(id, head), rank: head.rank },
      now,
    );
    if (verdict.record === undefined) return verdict;
    await next.store(verdict.record);
    const admitted = await admission.check(id, first, verdict.record);
    return admitted ? { ...verdict, ...admitted, record: { ...first, head } } : undefined;
  }

  try {
    const goesOn = ({ head }: SessionRecord, passed: number): boolean =>
      head.user === user && passed < MOST_FOLLOWED;
    const first = await follow(context, marker.head.next!, goesOn);
    if (first?.record === undefined || first.record.head.state !== undefined) return NO_TWIN;
    const verdict = await changeLatest(context, first as Found, decide);
    if (verdict?.record === undefined) return { dropped: verdict?.dropped ?? 'replaced' };
    const { token } = next.held!;
    announceConflicts(context, verdict, token.id, user);
    events.emit('created', { id: token.id, userId: user, reason: 'login' });
    // The first login may have failed before it got to this.
    await enforceCap(context, user, token.id);
    return { held: next.held, send: token };
  } catch (error) {
    await next.withdrawAfter(error);
    throw error;
  }
}
