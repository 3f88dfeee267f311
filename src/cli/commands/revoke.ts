import type { Selector } from '../../contract/sessions.ts';
import { follow } from '../../storage/follow.ts';
import { lineFor } from '../failure.ts';
import { sessionsText } from '../text.ts';
import { notLive } from './facts.ts';
import { selectedBy, type Job } from './job.ts';

const MOST_FOLLOWED = 64;

export async function revoke(job: Job): Promise<void> {
  const { context, output, flags, selector } = job;
  const dryRun = flags.has('--dry-run');
  const count = await (dryRun ? countOnly(job) : end(job));
  output.showProgress(undefined);

  if (flags.has('--json')) await output.json({ count, dryRun });
  if (count === 0 && selector?.id !== undefined) {
    throw Object.keys(selector).length === 1
      ? await notLive(context, selector.id)
      : new Error(`Session ${selector.id} is not live, or does not match --user and --label.`);
  }
  if (flags.has('--json')) return;
  const what = count === undefined ? 'every session' : sessionsText(count);
  await output.print(dryRun ? `Would end ${what}.` : `Ended ${what}.`);
}

/** Counting all sessions first would put off their ending, so `--all` gives no number. */
async function end(job: Job): Promise<number | undefined> {
  const { sessions, output, selector } = job;
  await job.confirmShared();
  let ended = 0;
  const stopCounting = sessions.on('ended', () => {
    ended++;
    output.advance();
  });
  output.showProgress(() => (selector ? `Ended ${sessionsText(ended)}` : 'Ending every session'));
  try {
    if (selector) return await sessions.revokeWhere(selector);
    await sessions.revokeAll();
    return undefined;
  } catch (error) {
    const after = ended > 0 ? ` after it had ended ${sessionsText(ended)}` : '';
    throw new Error(`The revocation failed${after}, and is safe to repeat: ${lineFor(error)}`);
  } finally {
    stopCounting();
  }
}

async function countOnly(job: Job): Promise<number> {
  let count = 0;
  for await (const _ of selectedBy({ ...job, selector: await asEndingSees(job) })) count++;
  return count;
}

/** An ending follows an id across a login that changed the user, which `find` does not. */
async function asEndingSees({ context, selector }: Job): Promise<Selector | undefined> {
  if (selector?.id === undefined) return selector;
  const last = await follow(context, selector.id, (_marker, passed) => passed < MOST_FOLLOWED);
  return { ...selector, id: last?.id ?? selector.id };
}
