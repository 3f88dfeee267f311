import { endedMarker } from '../../record/markers.ts';
import { digest } from '../../record/token.ts';
import type { Context } from '../../storage/context.ts';
import { scratchId } from '../locality.ts';
import { table } from '../text.ts';
import type { Job } from './job.ts';
import { weaknessesOf } from './weaknesses.ts';

/** The record runs out after this long if it cannot be removed. */
const LIFE = 60_000;

export async function check(job: Job): Promise<void> {
  const { context, output, flags } = job;
  await job.confirmShared();
  const milliseconds = await timeOperations(context);
  const weaknesses = await weaknessesOf(context);
  if (flags.has('--json')) return output.json({ milliseconds, weaknesses });
  await output.print(
    ...table(Object.entries(milliseconds).map(([name, time]) => [name, `${time.toFixed(2)} ms`])),
    '',
    weaknesses.length === 0 ? 'No setting is known to weaken a guarantee.' : 'Weakened guarantees:',
    ...weaknesses.map((weakness) => `- ${weakness}`),
  );
}

async function timeOperations({
  config,
  records,
  revisions,
}: Context): Promise<Record<string, number>> {
  const id = scratchId();
  const owner = digest(['check', id]);
  const now = config.now();
  const record = endedMarker(now, now + LIFE, LIFE);
  const [first, second] = [revisions.next(), revisions.next()];
  const operations = {
    create: () => records.create(id, record, first, owner),
    async read() {
      const found = await records.read(id);
      return found?.revision === first && found.record?.head.created === now;
    },
    replace: () => records.replace(id, first, record, second, owner),
    list: async () => (await records.list(owner)).includes(id),
    delete: () => records.delete(id, second),
  };

  const times: Record<string, number> = {};
  try {
    for (const [name, operation] of Object.entries(operations)) {
      const began = performance.now();
      if (!(await operation())) throw new Error(`The store gave a wrong answer to ${name}().`);
      times[name] = Math.round((performance.now() - began) * 100) / 100;
    }
    if (await records.read(id)) throw new Error('The store still has a record that it deleted.');
  } catch (error) {
    await records.delete(id).catch(() => {});
    throw error;
  }
  return times;
}
