import { randomBytes } from 'node:crypto';
import type { Context } from '../storage/context.ts';
import { SessionError } from '../base/errors.ts';
import type { Head } from '../record/format.ts';
import { digest } from '../record/token.ts';
import { raiseFence, readFence } from './fences.ts';

/** When a request came in. `order` tells this process's moments apart within one millisecond. */
export interface Arrival {
  readonly arrivedAt: number;
  readonly order: number;
}

/** A request that is still pending after a day is no longer refused. */
const FENCE_LIFE = 86_400_000;

/** Each cut-off spares one request at most, so a few of the latest refuse all that any would. */
const CUTOFFS_KEPT = 4;

let moments = 0;
let processName: string | undefined;

export function nextOrder(): number {
  return ++moments;
}

/** Made on first use, since workerd gives no random bytes while a module loads. */
function thisProcess(): string {
  return (processName ??= randomBytes(9).toString('base64url'));
}

/** Returns a function that refuses the user's logins by all requests so far, but for one. */
export function loginCutoff(
  context: Context,
  user: string,
  sparedOrder: number | undefined,
): () => Promise<unknown> {
  const cutoff = [context.config.now(), thisProcess(), nextOrder(), sparedOrder ?? 0] as const;
  // Of the cut-offs that spare the same request, or none, only the latest adds anything.
  const withCutoff = (earlier: Head['cutoffs'] = []): Head['cutoffs'] =>
    [cutoff, ...earlier]
      .toSorted((a, b) => b[0] - a[0] || b[2] - a[2])
      .filter(
        (one, at, all) =>
          at === all.findIndex((other) => other[1] === one[1] && other[3] === one[3]),
      )
      .slice(0, CUTOFFS_KEPT);
  return () =>
    raiseFence(
      context,
      fenceOf(user),
      (standing) => ({ cutoffs: withCutoff(standing?.record?.head.cutoffs) }),
      FENCE_LIFE,
    );
}

/** Throws if the user's sessions were revoked with `pendingLogins` since the request arrived. */
export async function checkLogin(context: Context, user: string, request: Arrival): Promise<void> {
  const { arrivedAt, order } = request;
  const cutoffs = (await readFence(context, fenceOf(user)))?.cutoffs ?? [];
  const refused = cutoffs.some(([at, process, orderThere, spared]) => {
    if (process !== thisProcess()) return arrivedAt <= at;
    return order !== spared && (arrivedAt === at ? order < orderThere : arrivedAt < at);
  });
  if (!refused) return;
  throw new SessionError(
    'WRITE_DROPPED',
    "The user's sessions were revoked after this request arrived, so its login was not stored",
  );
}

function fenceOf(user: string): string {
  return `logins-${digest(user)}`;
}
