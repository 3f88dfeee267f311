import { createHash } from 'node:crypto';

/** Replies are `unknown`, since a client's options can turn text into bytes and numbers into text. */
export interface RedisDriver {
  readonly isCluster: boolean;
  /** Whether the client itself shows that its server is Upstash's. */
  readonly isUpstash: boolean;
  /** The client's own `keyPrefix`. Keys are given without it, but a scan's pattern and results have it. */
  readonly keyPrefix: string;
  /** A setting of the client that weakens a guarantee, if it has one. */
  readonly weakness?: string | undefined;
  get(key: string): Promise<unknown>;
  /** A `DEL` outside a script. A driver lacks it if no proxy can stand between it and its server. */
  readonly delete?: ((keys: string[]) => Promise<unknown>) | undefined;
  /** `EVAL` sends a script's source, and makes the server remember it for `EVALSHA`. */
  evaluate(command: Evaluation, script: Script, keys: string[], args: string[]): Promise<unknown>;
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
  lua: Script,
  keys: string[],
  args: string[],
  parse: (reply: unknown) => Result,
): Promise<Result> {
  return driver.evaluate('EVALSHA', lua, keys, args).then(parse, (error: unknown) => {
    if (!says(error, /^NOSCRIPT/)) throw explained(error, lua);
    return driver.evaluate('EVAL', lua, keys, args).then(parse, (again: unknown) => {
      throw explained(again, lua);
    });
  });
}

function explained(error: unknown, { source }: Script): unknown {
  if (!(error instanceof Error)) return error;
  // A server that does not know a command quotes its arguments, and a record may be among them.
  const [reason, quoted] = error.message.split(', with args beginning with');
  if (quoted !== undefined) return new Error(reason);
  // Before 7.2, Redis does not say which command of a script the account may not run.
  if (!says(error, /user executing the script can't run/)) return error;
  const commands = new Set(source.match(/(?<=redis\.call\(')\w+/g));
  return new Error(`The Redis account must be allowed each of ${[...commands].join(', ')}`);
}

export function says(error: unknown, wording: RegExp): boolean {
  return error instanceof Error && wording.test(error.message);
}

export function isOne(reply: unknown): boolean {
  return reply === 1 || reply === '1';
}

export function asTexts(reply: unknown): string[] {
  return (reply as unknown[]).map(String);
}

export function asIs(reply: unknown): unknown {
  return reply;
}

/** Takes a host or a URL. */
export function isUpstashAddress(address: unknown): boolean {
  return /\.upstash\.io\.?(?:[:/]|$)/i.test(String(address));
}
