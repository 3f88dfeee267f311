// Upstash differs from Redis in two ways that matter here, over HTTP and over TCP alike.
//
// - It may answer a GET from a replica, where a logout arrives late. A script can write, so it has
//   to run on the primary. Reads are therefore scripts until the server is known to be another.
// - A script locks the whole database unless it carries a flag, which every other server refuses.
import {
  asIs,
  run,
  says,
  script,
  type Evaluation,
  type RedisDriver,
  type Script,
} from './driver.ts';
import { EXISTS, GET } from './scripts.ts';

/** What a server's `INFO` shows. A server that hides it is `unknown`. */
export type Make = 'upstash' | 'other' | 'unknown';

export interface DialectDriver extends RedisDriver {
  /** Whether scripts carry the flag, and so may touch no key that they do not declare. */
  locksKeys(): boolean;
  /** A server of unknown make is offered the flag, on a harmless script with this key. */
  identify(make: Make, key: string): Promise<void>;
}

/** Redis 7 does not know the flag, and Redis 6 does not know the line that holds it. */
const FLAG_REFUSED = /shebang|flag|near '#'/i;

const flaggedScripts = new Map<Script, Script>();

/** A full server refuses every script that has flags, unless it also has `allow-oom`. */
function withFlags(plain: Script): Script {
  let flagged = flaggedScripts.get(plain);
  if (flagged === undefined) {
    const oom = /redis\.call\('(?:SET|ZADD)'/.test(plain.source) ? '' : ',allow-oom';
    flagged = script(`#!lua flags=allow-key-locking${oom}\n${plain.source}`);
    flaggedScripts.set(plain, flagged);
  }
  return flagged;
}

export function inDialect(driver: RedisDriver): DialectDriver {
  let make: Make = driver.isUpstash ? 'upstash' : 'unknown';
  let isFlagRefused = false;

  const locksKeys = (): boolean => make === 'upstash' && !isFlagRefused;

  function evaluate(
    command: Evaluation,
    lua: Script,
    keys: string[],
    args: string[],
  ): Promise<unknown> {
    if (!locksKeys()) return driver.evaluate(command, lua, keys, args);
    return driver.evaluate(command, withFlags(lua), keys, args).catch((error: unknown) => {
      if (!says(error, FLAG_REFUSED)) throw error;
      isFlagRefused = true;
      return driver.evaluate('EVAL', lua, keys, args);
    });
  }

  const dialect: DialectDriver = {
    ...driver,
    evaluate,
    locksKeys,
    get(key) {
      if (make === 'other') return driver.get(key);
      // The first reads send the source, which saves a round trip if the server has not seen it.
      if (make === 'unknown') return evaluate('EVAL', GET, [key], []);
      return run(dialect, GET, [key], [], asIs);
    },
    async identify(shown, key) {
      if (make === 'unknown') make = shown;
      if (make !== 'unknown') return;
      make = await driver.evaluate('EVAL', withFlags(EXISTS), [key], []).then(
        () => 'upstash',
        (error: unknown) => (says(error, FLAG_REFUSED) ? 'other' : make),
      );
    },
  };
  return dialect;
}
