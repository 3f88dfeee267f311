import { warnOnce } from '../../base/warn.ts';
import type { StoreBatch } from '../../contract/store.ts';
import type { DialectDriver, Make } from './dialect.ts';
import { asTexts, run, type Primary } from './driver.ts';
import { CHECK_POLICY, POLICY } from './scripts.ts';
import type { Topology } from './topology.ts';

// If Redis evicts a user's index, `revokeUser` misses that user's sessions. The `volatile-*`
// policies evict only keys that have a lifetime, so under them a login leaves the index without
// one. Nothing expires it then, and so a pass over all the indexes prunes them from time to time.
// The pass also takes the lifetime from indexes that an earlier release or policy left with one.
//
// The processes share a countdown in Redis, which starts a pass once they have created as many
// records as an eighth of the keys, or after an hour. That keeps its cost for each record constant,
// and it comes round well before new records could have pushed an index out.

const CHECK_EVERY_MS = 60_000;
const CREATES_PER_CHECK = 8;

const UNKNOWN = 'unknown';
const isVolatile = (policy: string): boolean => policy.startsWith('volatile-');
const evictsNothing = (policy: string | undefined): boolean => policy === 'noeviction';

/** Why an index may be lost under this policy, if it may. */
function riskOf(policy: string): string | undefined {
  if (evictsNothing(policy) || isVolatile(policy)) return undefined;
  return policy === UNKNOWN
    ? 'Redis does not tell its maxmemory-policy, so it may evict an index, and a revocation by ' +
        'user or label would then miss sessions. Allow the account to run INFO.'
    : `With maxmemory-policy ${policy}, Redis can evict an index, and a revocation by user or ` +
        'label then misses sessions. Set maxmemory-policy to noeviction or to a volatile policy.';
}

async function policyOf(primary: Primary): Promise<string> {
  const info = await primary(['INFO', 'memory']).catch(() => '');
  return /maxmemory_policy:([\w-]+)/.exec(String(info))?.[1] ?? UNKNOWN;
}

/** Checks the server's eviction policy as the store is used, in the background and without a timer. */
export class EvictionGuard {
  readonly #client: object;
  readonly #driver: DialectDriver;
  readonly #topology: Topology;
  readonly #countdownKey: string;
  readonly #pass: () => Promise<StoreBatch>;
  #nextCheck = 0;
  #creates = 0;
  #needsPasses = false;
  #isPassing = false;
  /** That of the server which holds the countdown. */
  #policy: string | undefined;
  #nextSurvey = 0;
  #noServerEvicts = false;

  constructor(
    client: object,
    driver: DialectDriver,
    topology: Topology,
    countdownKey: string,
    pass: () => Promise<StoreBatch>,
  ) {
    this.#client = client;
    this.#driver = driver;
    this.#topology = topology;
    this.#countdownKey = countdownKey;
    this.#pass = pass;
  }

  noteUse(): void {
    if (performance.now() >= this.#nextCheck) this.#startCheck();
  }

  noteCreate(): void {
    if (this.#needsPasses && ++this.#creates >= CREATES_PER_CHECK) this.#startCheck();
    else this.noteUse();
  }

  /** Several servers may each have their own policy, so they are all asked, in the background. */
  keepsRecords(): boolean {
    if (!evictsNothing(this.#policy)) return false;
    if (this.#topology.isTogether) return true;
    if (performance.now() >= this.#nextSurvey) {
      this.#nextSurvey = performance.now() + CHECK_EVERY_MS;
      this.#policies().then(
        (policies) => (this.#noServerEvicts = policies.every(evictsNothing)),
        () => (this.#noServerEvicts = false),
      );
    }
    return this.#noServerEvicts;
  }

  async indexRisk(): Promise<string | undefined> {
    return (await this.#policies()).map(riskOf).find(Boolean);
  }

  async weaknesses(): Promise<string[]> {
    const early = (policy: string): string =>
      `With maxmemory-policy ${policy}, a full Redis evicts sessions, and the markers that stop a ` +
      'login or renewal which overlaps a revocation.';
    const policies = await this.#policies();
    return policies.flatMap(
      (policy) => (isVolatile(policy) ? early(policy) : riskOf(policy)) ?? [],
    );
  }

  /** The policies in use, each once. Behind a proxy, random keys lead to each of its servers. */
  async #policies(): Promise<string[]> {
    const driver = this.#driver;
    const topology = this.#topology;
    const layout = await topology.layout();
    const isProxy = layout !== 'together' && !driver.isCluster;
    const keys = isProxy ? topology.randomKeys() : [this.#countdownKey];
    const found = await Promise.all(keys.map((key) => run(driver, POLICY, [key], [], String)));
    // Some servers answer INFO, but not within a script. twemproxy must not be sent one.
    if (driver.isCluster || (found.includes(UNKNOWN) && layout !== 'shards')) {
      found.push(...(await Promise.all(driver.primaries().map(policyOf))));
    }
    const known = new Set(found.filter((policy) => policy !== UNKNOWN));
    return known.size > 0 ? [...known] : [UNKNOWN];
  }

  #startCheck(): void {
    if (this.#isPassing) return;
    this.#nextCheck = performance.now() + CHECK_EVERY_MS;
    // The requests report an outage themselves, and a later check or pass makes up for this one.
    this.#check().catch(() => {});
  }

  async #check(): Promise<void> {
    const args = [`${this.#creates}`];
    this.#creates = 0;
    const reply = await this.#driver.evaluate('EVAL', CHECK_POLICY, [this.#countdownKey], args);
    const [policy = UNKNOWN, pass, make] = asTexts(reply);
    this.#policy = policy;
    this.#needsPasses = pass !== 'never';
    if (pass === 'never' && !evictsNothing(policy)) {
      warnOnce(
        this.#client,
        `with maxmemory-policy ${policy}, Redis can evict a user's index, and revokeUser then ` +
          'misses sessions. Set maxmemory-policy to noeviction or to a volatile policy.',
      );
    }
    await this.#driver.identify(make as Make, this.#countdownKey);
    if (pass !== 'now' || this.#isPassing) return;
    this.#isPassing = true;
    try {
      for (let step: StoreBatch['next'] = this.#pass; step;) step = (await step()).next;
    } finally {
      this.#isPassing = false;
    }
  }
}
