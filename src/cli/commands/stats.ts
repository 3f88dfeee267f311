import { RootSet } from '../../operations/root-set.ts';
import { table } from '../text.ts';
import { modelsOf, type StoredModel } from './facts.ts';
import { selectedBy, type Job } from './job.ts';

interface Sizes {
  readonly name: string;
  sessions: number;
  totalBytes: number;
  largestBytes: number;
  /** The session that holds the largest. */
  largestId: string;
}

const RECENT = 300_000;
const MODELS_SHOWN = 10;

/** A segment's name may come from a user, so there can be as many names as sessions. */
const MOST_NAMES = 10_000;

export async function stats(job: Job): Promise<void> {
  const { context, output, flags } = job;
  const counts = { sessions: 0, users: 0, seenInLast5Minutes: 0 };
  const users = new RootSet();
  const sizes = new ModelSizes();
  const since = context.config.now() - RECENT;

  for await (const found of selectedBy(job)) {
    const { user, seen } = found.record.head;
    counts.sessions++;
    if (seen >= since) counts.seenInLast5Minutes++;
    if (user !== undefined && !users.has(user)) {
      users.add(user);
      counts.users++;
    }
    for (const model of modelsOf(found)) sizes.add(found.id, model);
  }

  const models = sizes.largest(MODELS_SHOWN);
  if (flags.has('--json')) return output.json({ ...counts, models });
  await output.print(
    ...table([
      ['live sessions', `${counts.sessions}`],
      ['users', `${counts.users}`],
      ['seen in the last 5 minutes', `${counts.seenInLast5Minutes}`],
    ]),
  );
  if (models.length === 0) return;
  await output.print(
    '',
    ...table([
      ['MODEL', 'SESSIONS', 'TOTAL BYTES', 'LARGEST', 'IN SESSION'],
      ...models.map((one) =>
        [one.name, one.sessions, one.totalBytes, one.largestBytes, one.largestId].map(String),
      ),
    ]),
  );
}

/** With too many names it forgets the smaller half. The largest size of each that is shown stays exact. */
class ModelSizes {
  #byName = new Map<string, Sizes>();

  add(id: string, { name, bytes }: StoredModel): void {
    let sizes = this.#byName.get(name);
    if (sizes === undefined) {
      if (this.#byName.size === MOST_NAMES)
        this.#byName = new Map(this.largest(MOST_NAMES / 2).map((one) => [one.name, one]));
      sizes = { name, sessions: 0, totalBytes: 0, largestBytes: 0, largestId: id };
      this.#byName.set(name, sizes);
    }
    sizes.sessions++;
    sizes.totalBytes += bytes;
    if (bytes > sizes.largestBytes) [sizes.largestBytes, sizes.largestId] = [bytes, id];
  }

  largest(count: number): Sizes[] {
    return [...this.#byName.values()]
      .sort((a, b) => b.largestBytes - a.largestBytes)
      .slice(0, count);
  }
}
