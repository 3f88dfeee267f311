// A client that sees one server may be talking to a proxy in front of several. Some proxies refuse
// a script whose keys lie apart. Others, such as twemproxy, send it to the server of its first key
// and check no other, so that a record is stored where no read will look.
//
// A probe tells them apart: one script sets many random keys, and one plain DEL, which a proxy
// splits by server, counts how many are where they belong.
import { randomBytes } from 'node:crypto';
import { asIs, run, says, type RedisDriver, type Script } from './driver.ts';
import { DELETE_ALL, SET_ALL } from './scripts.ts';

/**
 * - `together`: one server holds all of the store's keys;
 * - `slots`: a cluster, which refuses a script whose keys lie apart;
 * - `shards`: a proxy that would run such a script on the wrong server.
 */
type Layout = 'together' | 'slots' | 'shards' | 'unknown';

/** They miss a server that holds a tenth of all keys once in 700,000 probes. */
const PROBE_KEYS = 128;
const TRUST_MS = 60_000;
const RETRY_MS = 5000;

/** Redis, Redis Enterprise and Alibaba each have their own words. TRYAGAIN is for a moving slot. */
const KEYS_APART = /cross.?slot|same (?:hash )?slot|same (?:shard|node)|^TRYAGAIN/i;

export const APART: unique symbol = Symbol('apart');

/** Whether a script may use several of the store's keys. */
export class Topology {
  readonly #driver: RedisDriver;
  readonly #starts: readonly string[];
  #layout: Layout = 'unknown';
  #nextProbe = 0;
  #probing: Promise<void> | undefined;

  /** `starts` begin the keys of each kind, since a proxy may place a key by any part of it. */
  constructor(driver: RedisDriver, starts: readonly string[]) {
    this.#driver = driver;
    this.#starts = starts;
    if (driver.isCluster) this.#fix('slots');
    else if (!driver.delete) this.#fix('together');
  }

  /** Without asking the server. */
  get isTogether(): boolean {
    return this.#layout === 'together';
  }

  /** Waits for a probe, if the layout depends on one. */
  async layout(): Promise<Layout> {
    this.#probeIfDue();
    if (this.#layout === 'unknown') await this.#probing;
    return this.#layout;
  }

  /** Runs a script that uses several keys, or gives `APART` and has run nothing. */
  async runTogether(lua: Script, keys: string[], args: string[]): Promise<unknown> {
    // Only the call that starts the probe waits for it, so a probe that is stuck holds up no other.
    if (this.#probeIfDue() && this.#layout === 'unknown') await this.#probing;
    if (!this.isTogether) return APART;
    try {
      return await run(this.#driver, lua, keys, args, asIs);
    } catch (error) {
      if (!says(error, KEYS_APART)) throw error;
      this.#fix('slots');
      return APART;
    }
  }

  /** Keys that no record or index has. Each ends in a colon, so a scan passes over it. */
  randomKeys(): string[] {
    const names = randomBytes(6 * PROBE_KEYS).toString('base64url');
    return Array.from({ length: PROBE_KEYS }, (_, at) => {
      return `${this.#starts[at % this.#starts.length]}${names.slice(8 * at, 8 * at + 8)}:`;
    });
  }

  #fix(layout: Layout): void {
    this.#layout = layout;
    this.#nextProbe = Infinity;
  }

  #probeIfDue(): boolean {
    const now = performance.now();
    if (now < this.#nextProbe) return false;
    this.#nextProbe = now + (this.#layout === 'unknown' ? RETRY_MS : TRUST_MS);
    // A probe that fails, as on a full server, changes nothing. The calls report an outage themselves.
    this.#probing = this.#probe().catch((error: unknown) => {
      if (says(error, KEYS_APART)) this.#fix('slots');
    });
    return true;
  }

  async #probe(): Promise<void> {
    const keys = this.randomKeys();
    await this.#driver.evaluate('EVAL', SET_ALL, keys, []);
    const inPlace = Number(await this.#driver.delete!(keys));
    // A key that is missing from its place, and from the first key's server too, was evicted.
    const hasStrays =
      inPlace < keys.length && (await run(this.#driver, DELETE_ALL, keys, [], Number)) > 0;
    // A proxy that has left out a server for a while can look like a single one.
    if (hasStrays) this.#fix('shards');
    else if (inPlace === keys.length && this.#nextProbe !== Infinity) {
      this.#layout = 'together';
      this.#nextProbe = performance.now() + TRUST_MS;
    }
  }
}
