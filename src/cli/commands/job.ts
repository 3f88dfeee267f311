import type { Selector } from '../../contract/sessions.ts';
import { liveSessions } from '../../operations/find.ts';
import { parseSelector } from '../../operations/selection.ts';
import type { Found } from '../../storage/follow.ts';
import type { Application } from '../load.ts';
import type { Output } from '../output.ts';
import { sessionsText } from '../text.ts';

/** What a command works with. It fails by throwing. */
export interface Job extends Application {
  readonly output: Output;
  readonly flags: ReadonlySet<string>;
  /** Absent if the call means every session. */
  readonly selector: Selector | undefined;
  /**
   * Throws if the store proves to live in one process. That may take a write and a second process,
   * so a command that only reads asks only when it has found nothing.
   */
  confirmShared(): Promise<void>;
}

/** The live sessions that the call selects, one at a time, with progress on a terminal. */
export async function* selectedBy(job: Job): AsyncGenerator<Found> {
  const { context, output, selector } = job;
  if (selector === undefined && context.config.store.scan === undefined) {
    await job.confirmShared();
    throw new Error(
      'This store has no scan(), so its sessions can be found only by ID, --user or --label.',
    );
  }
  let count = 0;
  output.showProgress(() => `Read ${sessionsText(count)}`);
  for await (const found of liveSessions(context, selector && parseSelector(selector, 'find'))) {
    count++;
    output.advance();
    yield found;
  }
  output.showProgress(undefined);
  if (count === 0) await job.confirmShared();
}
