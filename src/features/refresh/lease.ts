import type { Entries } from '../../changes/steps.ts';
import type { SessionRecord } from '../../record/format.ts';
import type { Lease } from '../../record/head.ts';
import { decideChange } from '../../request/commit/decide.ts';

/** One call of `refresh`, and the key of its model. */
export interface Claim {
  readonly key: string;
  readonly holder: string;
}

/** What came of asking for a lease, and the record at that moment. */
export interface LeaseTurn {
  readonly lease: 'not needed' | 'taken' | 'free' | 'granted';
  readonly record: SessionRecord;
}

/** Says how the lease stands, and writes nothing. The result is a `LeaseTurn`. */
export function watchLease(key: string, isDue: (models: Entries) => boolean): typeof decideChange {
  return (_config, _plan, _held, current) => {
    const { models } = current;
    const lease = !isDue(models) ? 'not needed' : leaseOn(current, key) ? 'taken' : 'free';
    return { result: { lease, record: current } };
  };
}

/** The same, but takes a lease that is free or has run out, for `length` milliseconds. */
export function takeLease(
  { key, holder }: Claim,
  length: number,
  isDue: (models: Entries) => boolean,
): typeof decideChange {
  return (config, plan, held, current, now) => {
    const decision = watchLease(key, isDue)(config, plan, held, current, now);
    const turn = decision.result as LeaseTurn;
    if (turn.lease === 'not needed') return decision;
    if (now < (leaseOn(current, key)?.[2] ?? now)) return decision;
    const record = withLease(current, key, [[key, holder, now + length]]);
    return { record, result: { ...turn, lease: 'granted' } };
  };
}

/** Stores the plan and frees the lease, unless it was taken over. The result says which. */
export function returnLease({ key, holder }: Claim): typeof decideChange {
  return (config, plan, held, current, now) => {
    if (leaseOn(current, key)?.[1] !== holder) return { result: false };
    // A refresh is no activity of the user's, and needs no cookie.
    const decision = decideChange(config, { ...plan, passive: true }, held, current, now);
    return { ...decision, record: withLease(decision.record ?? current, key, []), result: true };
  };
}

function leaseOn({ head }: SessionRecord, key: string): Lease | undefined {
  return head.leases?.find(([other]) => other === key);
}

function withLease(record: SessionRecord, key: string, own: readonly Lease[]): SessionRecord {
  const leases = [...(record.head.leases?.filter(([other]) => other !== key) ?? []), ...own];
  return { ...record, head: { ...record.head, leases: leases.length > 0 ? leases : undefined } };
}
