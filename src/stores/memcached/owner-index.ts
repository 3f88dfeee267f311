import { Buffer } from 'node:buffer';
import { randomInt } from 'node:crypto';
import { KeyedQueue } from '../common/keyed-queue.ts';
import { exptimeAt, secondsFor, type Item, type Memcached } from './client.ts';

/**
 * One line of an owner's index. Its state is
 * - pending: the record may be yet to come, so only the deadline removes the entry;
 * - settled: the create is over, so a missing record is gone for good and the entry can go too.
 */
interface Entry {
  /** Unique to one create, and repeated in its record. */
  readonly tag: string;
  readonly settled: boolean;
  /** The end of `maxTtl`, on the server's clock. */
  readonly deadline: number;
  /** In base64url. Most entries are only copied, so it is decoded on demand. */
  readonly encodedId: string;
}

type Change = (entries: Entry[]) => Entry[];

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

/** How many records one command fetches, when a full index is checked from end to end. */
const CHECKS_PER_COMMAND = 200;

class IndexFullError extends Error {}

/** Each refusal means that another process has succeeded. */
const MAX_ATTEMPTS = 100;

const LINE = /\n([\w-]+) ([?=]) (\d+) ([\w-]*)/g;

function parse(item: Item | undefined): Entry[] {
  return Array.from(item?.value.matchAll(LINE) ?? [], ([, tag, state, deadline, id]) => ({
    tag: tag!,
    settled: state === '=',
    deadline: Number(deadline),
    encodedId: id!,
  }));
}

function format({ tag, settled, deadline, encodedId }: Entry): string {
  return `\n${tag} ${settled ? '=' : '?'} ${deadline} ${encodedId}`;
}

function idOf(entry: Entry): string {
  return Buffer.from(entry.encodedId, 'base64url').toString();
}

export function lists(index: Item | undefined, tag: string): boolean {
  return index !== undefined && index.value.includes(`\n${tag} `);
}

function sample(entries: readonly Entry[]): Entry[] {
  if (entries.length <= SAMPLE) return [];
  const left = [...entries];
  return Array.from({ length: SAMPLE }, () => left.splice(randomInt(left.length), 1)[0]!);
}

/** `tagsOf` gives the tags that these records hold. */
export function memcachedIndex(
  server: Memcached,
  tagsOf: (ids: string[]) => Promise<Set<string | undefined>>,
): MemcachedIndex {
  const queue = new KeyedQueue();
  const waiting = new Map<string, { changes: Change[]; done: Promise<void> }>();

  async function rewrite(key: string, changes: readonly Change[]): Promise<void> {
    for (let attempt = 0; attempt < MAX_ATTEMPTS; attempt++) {
      const [item] = await server.get([key]);
      const before = parse(item);
      const entries = changes.reduce((sofar, change) => change(sofar), before);
      const value = entries.map(format).join('');
      if (value === (item?.value ?? '')) return;
      const end = entries.reduce((latest, entry) => Math.max(latest, entry.deadline), 0);
      try {
        if (await server.swap(key, item, value, exptimeAt(end))) return;
      } catch (cause) {
        if (!String(cause).includes('too large')) throw cause;
        throw new IndexFullError(
          `Memcached's item size (-I) holds at most ${before.length} sessions of this user or label`,
          { cause },
        );
      }
    }
    throw new Error(`An index in Memcached changed under ${MAX_ATTEMPTS} attempts in a row`);
  }

  /**
   * One write at a time for each index, so that only processes compete, however many logins there
   * are. The changes that wait for it then share the next one.
   */
  async function update(key: string, change: Change): Promise<void> {
    let batch = waiting.get(key);
    if (!batch) {
      const changes: Change[] = [];
      const done = Promise.resolve().then(() =>
        queue.run(key, () => {
          waiting.delete(key);
          return rewrite(key, changes);
        }),
      );
      waiting.set(key, (batch = { changes, done }));
    }
    batch.changes.push(change);
    try {
      await batch.done;
    } catch (error) {
      if (waiting.get(key) === batch) waiting.delete(key);
      if (!(error instanceof IndexFullError) || batch.changes.length === 1) throw error;
      // Some of the changes may fit.
      await queue.run(key, () => rewrite(key, [change]));
    }
  }

  async function read(key: string): Promise<Entry[]> {
    return parse((await server.get([key]))[0]);
  }

  /** The tags of those settled entries that no record refers to. */
  async function goneAmong(settled: readonly Entry[]): Promise<Set<string>> {
    const gone = new Set<string>();
    for (let start = 0; start < settled.length; start += CHECKS_PER_COMMAND) {
      const part = settled.slice(start, start + CHECKS_PER_COMMAND);
      const held = await tagsOf(part.map(idOf));
      for (const { tag } of part) if (!held.has(tag)) gone.add(tag);
    }
    return gone;
  }

  return {
    ids: async (key) => [...new Set((await read(key)).map(idOf))],

    async whileListed(key, { tag, id, maxTtl }, write) {
      const [now, before] = await Promise.all([server.now(), read(key)]);
      const settled = before.filter((entry) => entry.settled);
      const encodedId = Buffer.from(id).toString('base64url');
      const added = { tag, encodedId, settled: false, deadline: now + secondsFor(maxTtl) };

      async function add(toCheck: readonly Entry[]): Promise<void> {
        const gone = await goneAmong(toCheck);
        const stays = (entry: Entry): boolean =>
          entry.tag !== tag && entry.deadline > now && !gone.has(entry.tag);
        await update(key, (entries) => [...entries.filter(stays), added]);
      }

      await add(sample(settled)).catch((error: unknown) => {
        if (!(error instanceof IndexFullError)) throw error;
        return add(settled);
      });
      const written = await write();
      // An entry that was evicted meanwhile is not put back, since a revocation may have missed it.
      await update(key, (entries) =>
        entries.map((entry) => (entry.tag === tag ? { ...entry, settled: true } : entry)),
      );
      return written;
    },
  };
}
