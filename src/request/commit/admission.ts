/* What has to be looked at between storing a record under a new id and handing out its token. */
import { fencesOf, isFenced } from '../../operations/fences.ts';
import { arrivalOf, checkLogin, cutoffFence } from '../../operations/pending-logins.ts';
import { keysOf } from '../../operations/selection.ts';
import type { SessionRecord } from '../../record/format.ts';
import { labelsOf } from '../../record/labels.ts';
import type { Context } from '../../storage/context.ts';
import type { Decision } from '../../storage/job.ts';
import type { Plan } from './plan.ts';

/** The session that a new record takes its data from, or would have. */
export interface Source {
  readonly id: string;
  readonly record?: SessionRecord | undefined;
}

/** Throws if a revocation refuses the login. `lost` is a session that it came with and cannot carry on. */
export function checkCutoffs(
  context: Context,
  plan: Plan,
  record: SessionRecord,
  lost?: Source,
): Promise<void> {
  return checkLogin(
    context,
    cutoffKeys(plan, record, lost),
    arrivalOf(plan.arrivedAt, plan.order),
    plan.renewal?.since,
  );
}

/**
 * Decides whether a conditional write to a session may let a new record take its data. The record
 * comes first, so that an ending which starts after this look at the fences finds it.
 */
export class Admission {
  readonly #context: Context;
  readonly #plan: Plan;
  readonly #lost: Source | undefined;
  /** Set once a guard has said no. From then on the fences are read before each write. */
  #isWary = false;

  constructor(context: Context, plan: Plan, lost?: Source) {
    this.#lost = lost;
    this.#context = context;
    this.#plan = plan;
  }

  /** `false` if an ending is meant for the source, and otherwise what the write needs. Throws as `checkCutoffs`. */
  async check(
    id: string,
    source: SessionRecord,
    record: SessionRecord,
  ): Promise<false | Pick<Decision, 'guard'>> {
    const [context, plan] = [this.#context, this.#plan];
    const isListed = context.index.holds(id, source);
    const allows = async (): Promise<boolean> => {
      const [fenced, listed] = await Promise.all([
        isFenced(context, id, source.head),
        isListed,
        checkCutoffs(context, plan, record, this.#lost),
      ]);
      return !fenced && listed;
    };
    if (this.#isWary || isListed !== true || !context.records.traits.replaceUnless) {
      return (await allows()) && {};
    }
    const ids = [
      ...fencesOf(id, source.head),
      ...cutoffKeys(plan, record, this.#lost).map(cutoffFence),
    ];
    const allowsAfterAll = async (): Promise<boolean> => {
      this.#isWary = !(await allows().catch(refused));
      return !this.#isWary;
    };
    return { guard: { ids, allows: allowsAfterAll } };
  }
}

/** The job is asked again, and then throws the refusal itself. */
function refused(error: unknown): false {
  if ((error as { code?: unknown }).code === 'WRITE_DROPPED') return false;
  throw error;
}

/** A plain renewal proves nothing and gains nothing, so no cut-off is meant for it. */
function cutoffKeys(
  { renewal }: Plan,
  { head, models }: SessionRecord,
  lost: Source | undefined,
): string[] {
  if (renewal?.user === undefined && !renewal?.reauthenticates && !renewal?.labels) return [];
  const own = keysOf({ user: head.user, labels: labelsOf(models) });
  if (lost === undefined) return own;
  // The login would have had these, had the revocation not ended its session first.
  const had = lost.record?.head.user === head.user ? [...labelsOf(lost.record?.models)] : [];
  const labels = new Map(had.filter(([name]) => !renewal?.labels?.has(name)));
  return [...new Set([...own, ...keysOf({ id: lost.id, labels })])];
}
