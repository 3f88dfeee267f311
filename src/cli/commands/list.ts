import { columnsFor, labelsText, timeText, type Row } from '../text.ts';
import { factsOf } from './facts.ts';
import { selectedBy, type Job } from './job.ts';

const HEADINGS = ['ID', 'USER', 'LAST SEEN', 'EXPIRES', 'ADDRESS', 'LABELS'];

/** The first rows decide the width of each column, and no more than these are ever held. */
const ROWS_AT_ONCE = 200;

export async function list(job: Job): Promise<void> {
  const { context, output, flags } = job;
  const rows: Row[] = [];
  let layOut: ((row: Row) => string) | undefined;

  async function flush(): Promise<void> {
    if (rows.length === 0) return;
    if (layOut === undefined) {
      rows.unshift(HEADINGS);
      layOut = columnsFor(rows);
    }
    await output.print(...rows.splice(0).map(layOut));
  }

  try {
    for await (const found of selectedBy(job)) {
      const facts = factsOf(context, found);
      if (flags.has('--json')) {
        await output.json(facts);
      } else {
        const { id, userId = '-', lastSeenAt, expiresAt, ip = '-', labels } = facts;
        rows.push([id, userId, timeText(lastSeenAt), timeText(expiresAt), ip, labelsText(labels)]);
        if (rows.length === ROWS_AT_ONCE) await flush();
      }
      if (output.isClosed) return;
    }
  } finally {
    await flush();
  }
  if (layOut === undefined && !flags.has('--json')) await output.print('No live sessions.');
}
