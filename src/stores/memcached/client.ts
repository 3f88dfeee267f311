import { hasMethods } from '../common/has-methods.ts';
import { warnOnce } from '../../base/warn.ts';

/** A `MemcacheClient` from memcache-client. */
export interface MemcachedClient {
  gets(keys: string[]): Promise<unknown>;
  set(key: string, value: string, options: { lifetime: number }): Promise<unknown>;
  add(key: string, value: string, options: { lifetime: number }): Promise<unknown>;
  cas(key: string, value: string, options: { lifetime: number; casUniq: string }): Promise<unknown>;
  delete(key: string): Promise<unknown>;
  cmd(line: string): Promise<unknown>;
}

export interface Item {
  readonly value: string;
  readonly cas: string;
}

/** Memcached's commands, with a refusal as `false`. Times are seconds on the server's clock. */
export interface Memcached {
  /** A setting of the client that weakens every guarantee, if it has one. */
  readonly weakness: string | undefined;
  /** The items in the order of their keys. */
  get(keys: string[]): Promise<(Item | undefined)[]>;
  /** Writes only if the key still holds `seen`, or nothing if that is `undefined`. */
  swap(key: string, seen: Item | undefined, value: string, exptime: number): Promise<boolean>;
  /** Deletes, given `seen` only if the key still holds it. */
  delete(key: string, seen?: Item): Promise<boolean>;
  now(): Promise<number>;
  /** The exptime that keeps an item for at least `ttl` milliseconds. */
  exptimeIn(ttl: number): Promise<number>;
}

export const FOREVER = 0;
const AT_ONCE = -1;

/** Memcached reads a larger exptime as a date. */
const LONGEST_RELATIVE = 30 * 86_400;

const REFUSALS = new Set<unknown>(['NOT_STORED', 'EXISTS', 'NOT_FOUND']);

/** Adds a second, since the server's clock moves in whole seconds and may be about to tick. */
export function secondsFor(ttl: number): number {
  return Math.ceil(ttl / 1000) + 1;
}

/** An exptime is a signed 32-bit number, so a later date is left to eviction. */
export function exptimeAt(time: number): number {
  return time < 2 ** 31 ? time : FOREVER;
}

async function accepted(command: Promise<unknown>): Promise<boolean> {
  try {
    await command;
    return true;
  } catch (error) {
    if (REFUSALS.has((Object(error) as Error).message)) return false;
    throw error;
  }
}

function checkClient(client: MemcachedClient): void {
  if (!hasMethods(client, 'gets', 'add', 'cas', 'delete', 'cmd')) {
    throw new TypeError(
      'memcachedStore: client.gets, add, cas, delete and cmd must be those of a MemcacheClient from ' +
        'memcache-client. The clients of memcached, memjs and memcache-plus do not work.',
    );
  }
}

function weaknessOf(client: MemcachedClient): string | undefined {
  const { options } = client as { options?: { server?: { servers?: unknown[] } } };
  return (options?.server?.servers?.length ?? 1) > 1
    ? 'memcache-client picks one of its `servers` at random for each command, so writes and ' +
        'logouts can be lost. Give it one server.'
    : undefined;
}

export function memcached(client: MemcachedClient): Memcached {
  checkClient(client);
  const weakness = weaknessOf(client);
  if (weakness) warnOnce(client, weakness);

  async function get(keys: string[]): Promise<(Item | undefined)[]> {
    const found = (await client.gets(keys)) as Record<string, { value: unknown; casUniq: string }>;
    return keys.map((key) => {
      const item = found[key];
      if (item?.casUniq === '0') throw new Error('Memcached must run without --disable-cas');
      return item && { value: String(item.value), cas: item.casUniq };
    });
  }

  function swap(
    key: string,
    seen: Item | undefined,
    value: string,
    lifetime: number,
  ): Promise<boolean> {
    if (!seen) return accepted(client.add(key, value, { lifetime }));
    return accepted(client.cas(key, value, { lifetime, casUniq: seen.cas }));
  }

  /** The text protocol has no conditional delete, but a write can expire as it lands. */
  async function deleteIfUnchanged(key: string, seen: Item): Promise<boolean> {
    try {
      return await swap(key, seen, '', AT_ONCE);
    } catch (error) {
      // A full server that may not evict (-M) refuses even that write.
      if (!String(error).includes('out of memory')) throw error;
      const [item] = await get([key]);
      return item?.cas === seen.cas && accepted(client.delete(key));
    }
  }

  async function now(): Promise<number> {
    const { STAT } = (await client.cmd('stats')) as { STAT?: string[][] };
    const time = Number(STAT?.find(([name]) => name === 'time')?.[1]);
    if (!Number.isInteger(time)) throw new Error('Memcached did not tell its time in "stats"');
    return time;
  }

  return {
    weakness,
    get,
    swap,
    delete: (key, seen) => (seen ? deleteIfUnchanged(key, seen) : accepted(client.delete(key))),
    now,
    async exptimeIn(ttl) {
      const seconds = secondsFor(ttl);
      return seconds <= LONGEST_RELATIVE ? seconds : exptimeAt((await now()) + seconds);
    },
  };
}
