import { closedBecause } from '../record/expiry.ts';
import type { Head, SessionRecord } from '../record/format.ts';
import type { Entries } from '../session/steps.ts';
import { decideChange } from './decide.ts';

/** One call of `refresh`, and the key of its model. */
export interface Claim {
  readonly key: string;
  readonly holder: string;
}

/** What came of asking for a lease, and the stored models at that moment. */
export interface LeaseTurn {
  readonly lease: 'not needed' | 'taken' | 'granted';
  readonly models: Entries;
}

/** Takes the lease for `length` milliseconds, if the work is due. The result is a `LeaseTurn`. */
export function takeLease(
  claim: Claim,
  length: number,
  isDue: (models: Entries) => boolean,
): typeof decideChange {
  return (config, plan, _held, current, now) => {
    const dropped = closedBecause(config, current?.head, now, plan.arrivedAt);
    if (current === undefined || dropped !== undefined) return { dropped };
    const { models } = current;
    if (!isDue(models)) return { result: { lease: 'not needed', models } };
    const standing = current.head.leases?.find(([key]) => key === claim.key);
    if (standing !== undefined && now < standing[2]) return { result: { lease: 'taken', models } };
    const record = withLease(current, claim.key, [[claim.key, claim.holder, now + length]]);
    return { record, result: { lease: 'granted', models } };
  };
}

/** Stores the plan and frees the lease, unless it was taken over. The result says which. */
export function returnLease({ key, holder }: Claim): typeof decideChange {
  return (config, plan, held, current, now) => {
    const dropped = closedBecause(config, current?.head, now, plan.arrivedAt);
    if (current === undefined || dropped !== undefined) return { dropped };
    if (!current.head.leases?.some((lease) => lease[1] === holder)) return { result: false };
    // A refresh is no activity of the user's, and needs no cookie.
    const decision = decideChange(config, { ...plan, passive: true }, held, current, now);
    return { ...decision, record: withLease(decision.record ?? current, key, []), result: true };
  };
}

function withLease(
  record: SessionRecord,
  key: string,
  own: NonNullable<Head['leases']>,
): SessionRecord {
  const leases = [...(record.head.leases?.filter(([other]) => other !== key) ?? []), ...own];
  return { ...record, head: { ...record.head, leases: leases.length > 0 ? leases : undefined } };
}
