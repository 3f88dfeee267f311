import { Buffer } from 'node:buffer';
import { randomInt } from 'node:crypto';
import { KeyedQueue } from '../common/keyed-queue.ts';
import { exptimeAt, secondsFor, type Item, type Memcached } from './client.ts';

/**
 * One line of an owner's index. Its state is
 * - pending: the record may be yet to come, so only the deadline removes the entry;
 * - settled: the create is over, so a missing record is gone for good and the entry can go too.
 */
export interface Entry {
  /** Unique to one create, and repeated in its record. */
  readonly tag: string;
  readonly settled: boolean;
  /** The end of `maxTtl`, on the server's clock. */
  readonly deadline: number;
  readonly id: string;
}

export interface MemcachedIndex {
  ids(key: string): Promise<string[]>;
  /** Lists the id, and only then runs `write`. */
  whileListed(
    key: string,
    entry: { tag: string; id: string; maxTtl: number },
    write: () => Promise<boolean>,
  ): Promise<boolean>;
}

/** Each create checks this many entries, so dead ones are removed faster than new ones come. */
const SAMPLE = 8;

/** Each refusal means that another process has succeeded. */
const MAX_ATTEMPTS = 100;

const LINE = /\n([\w-]+) ([?=]) (\d+) ([\w-]*)/g;

function parse(item: Item | undefined): Entry[] {
  return Array.from(item?.value.matchAll(LINE) ?? [], ([, tag, state, deadline, id]) => ({
    tag: tag!,
    settled: state === '=',
    deadline: Number(deadline),
    id: Buffer.from(id!, 'base64url').toString(),
  }));
}

function format({ tag, settled, deadline, id }: Entry): string {
  return `\n${tag} ${settled ? '=' : '?'} ${deadline} ${Buffer.from(id).toString('base64url')}`;
}

export function lists(index: Item | undefined, tag: string): boolean {
  return index !== undefined && index.value.includes(`\n${tag} `);
}

function sample(entries: readonly Entry[]): Entry[] {
  const settled = entries.filter((entry) => entry.settled);
  if (settled.length <= SAMPLE) return [];
  return Array.from({ length: SAMPLE }, () => settled.splice(randomInt(settled.length), 1)[0]!);
}

/** `withoutRecord` picks the entries that no record refers to. */
export function memcachedIndex(
  server: Memcached,
  withoutRecord: (entries: Entry[]) => Promise<Entry[]>,
): MemcachedIndex {
  const queue = new KeyedQueue();

  async function rewrite(key: string, change: (entries: Entry[]) => Entry[]): Promise<void> {
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const [item] = await server.get([key]);
      const entries = change(parse(item));
      const value = entries.map(format).join('');
      if (value === (item?.value ?? '')) return;
      const end = entries.reduce((latest, entry) => Math.max(latest, entry.deadline), 0);
      if (await server.swap(key, item, value, exptimeAt(end))) return;
    }
    throw new Error(`A user's index in Memcached changed under ${MAX_ATTEMPTS} attempts in a row`);
  }

  /** One at a time for each index, so that only processes compete, however many logins there are. */
  function update(key: string, change: (entries: Entry[]) => Entry[]): Promise<void> {
    return queue.run(key, () => rewrite(key, change));
  }

  async function read(key: string): Promise<Entry[]> {
    return parse((await server.get([key]))[0]);
  }

  return {
    ids: async (key) => [...new Set((await read(key)).map((entry) => entry.id))],

    async whileListed(key, { tag, id, maxTtl }, write) {
      const [now, before] = await Promise.all([server.now(), read(key)]);
      const candidates = sample(before);
      const gone = candidates.length > 0 ? await withoutRecord(candidates) : [];
      const goneTags = new Set(gone.map((entry) => entry.tag));
      const stays = (entry: Entry): boolean =>
        entry.tag !== tag && entry.deadline > now && !goneTags.has(entry.tag);

      await update(key, (entries) => [
        ...entries.filter(stays),
        { tag, id, settled: false, deadline: now + secondsFor(maxTtl) },
      ]);
      const written = await write();
      // An entry that was evicted meanwhile is not put back, since a revocation may have missed it.
      await update(key, (entries) =>
        entries.map((entry) => (entry.tag === tag ? { ...entry, settled: true } : entry)),
      );
      return written;
    },
  };
}
