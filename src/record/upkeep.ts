import type { Config } from '../contract/config.ts';
import { isTouchDue } from './expiry.ts';
import type { SessionRecord } from './format.ts';
import { amended, type Head, type Prints } from './head.ts';
import { areOutdated } from './prints.ts';
import { confirm, isCurrent, rotate, rotationDue, type RotationReason } from './rotation.ts';
import type { Token } from './token.ts';

/** The request that upkeep is done for. */
export interface Caller {
  readonly prints: Prints | undefined;
  readonly passive: boolean;
}

interface Kept {
  /** The same record if nothing was due. */
  readonly record: SessionRecord;
  readonly rotated?: RotationReason | undefined;
}

/** Whether a request that changed nothing has to go to the store all the same. */
export function isUpkeepDue(
  config: Config,
  caller: Caller,
  record: SessionRecord,
  token: Token,
): boolean {
  const { head } = record;
  if (head.state !== undefined) return false;
  // With the previous secret, it has to check that the successor is still the one to send.
  if (head.pending !== undefined && (isCurrent(record, token) || token.hash === head.pending[0]))
    return true;
  if (areOutdated(head, caller.prints)) return true;
  if (caller.passive) return false;
  const now = config.now();
  return (
    isTouchDue(config, head, now) ||
    config.rotate.everyRequests !== Infinity ||
    (rotationDue(config, head, 0, now) !== undefined && isCurrent(record, token))
  );
}

/** What a live record needs once for each request: a touch, a count, a new secret, fingerprints. */
export function upkeep(
  config: Config,
  { prints, passive }: Caller,
  current: SessionRecord,
  token: Token,
  now: number,
): Kept {
  let record = confirm(config, current, token, now);
  const amend = (fields: Partial<Head>): void => {
    record = { ...record, head: amended(record.head, fields) };
  };
  if (areOutdated(record.head, prints)) amend(prints);
  if (passive) return { record };

  if (isTouchDue(config, record.head, now)) amend({ seen: now });
  const requests = (record.head.requests ?? 0) + 1;
  const rotated = isCurrent(record, token)
    ? rotationDue(config, record.head, requests, now)
    : undefined;
  if (rotated !== undefined) return { record: rotate(config, record, token, now), rotated };
  if (config.rotate.everyRequests !== Infinity) amend({ requests });
  return { record };
}
