import { createHash } from 'node:crypto';

/** Replies are `unknown`, since a client's options can turn text into bytes and numbers into text. */
export interface RedisDriver {
  readonly isCluster: boolean;
  /** The client's own `keyPrefix`. Keys are given without it, but a scan's pattern and results have it. */
  readonly keyPrefix: string;
  get(key: string): Promise<unknown>;
  /** `EVAL` takes a script's source, and makes the server remember it for `EVALSHA`. */
  evaluate(command: Evaluation, script: string, keys: string[], args: string[]): Promise<unknown>;
  /** The primaries that the client knows of. On a cluster, that list can be out of date. */
  primaries(): Primary[];
}

export type Evaluation = 'EVAL' | 'EVALSHA';

/** Sends a command without keys to one server. */
export type Primary = (
  command: [name: 'SCAN' | 'INFO' | 'CLUSTER', ...args: string[]],
) => Promise<unknown>;

export interface Script {
  readonly source: string;
  readonly sha: string;
}

export function script(source: string): Script {
  return { source, sha: createHash('sha1').update(source).digest('hex') };
}

/** Runs a script, sending its source only if the server has forgotten it. */
export function run<Result>(
  driver: RedisDriver,
  { source, sha }: Script,
  keys: string[],
  args: string[],
  parse: (reply: unknown) => Result,
): Promise<Result> {
  return driver.evaluate('EVALSHA', sha, keys, args).then(parse, (error: unknown) => {
    if (!isRedisError(error, 'NOSCRIPT')) throw error;
    return driver.evaluate('EVAL', source, keys, args).then(parse);
  });
}

export function isRedisError(error: unknown, code: string): boolean {
  return error instanceof Error && error.message.startsWith(code);
}

export function isOne(reply: unknown): boolean {
  return reply === 1 || reply === '1';
}

export function asTexts(reply: unknown): string[] {
  return (reply as unknown[]).map(String);
}
