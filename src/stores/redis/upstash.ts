import { ALONE, grouped } from '../common/group.ts';
import { uncached } from '../common/uncached.ts';
import { asIs, run, type Primary, type RedisDriver } from './driver.ts';
import { GET } from './scripts.ts';

/** A `Redis` from @upstash/redis. */
export interface UpstashRedis {
  evalsha(sha: string, keys: string[], args: string[]): Promise<unknown>;
  pipeline(): unknown;
}

interface Reply {
  readonly result?: unknown;
  readonly error?: string | undefined;
}

/** The part of a client that calls `fetch`. */
interface Requester {
  readonly options?: object;
  request(request: { body: string[] }): Promise<Reply>;
}

interface Pipeline {
  client: Requester;
  eval(source: string, keys: string[], args: string[]): unknown;
  evalsha(sha: string, keys: string[], args: string[]): unknown;
  scan(cursor: string, options: { match: string; count: number }): unknown;
  exec(options: { keepErrors: true }): Promise<Reply[]>;
}

type Command = (pipeline: Pipeline) => unknown;

/** A larger write travels alone, which keeps a full group near half a million characters. */
const GROUPED_LENGTH = 16 * 1024;

/**
 * Every call is an HTTP request, so the calls of one turn of the event loop share a pipeline. The
 * client's own pipelining joins only those of one microtask, and has no limit in bytes.
 */
export function upstashDriver(client: UpstashRedis): RedisDriver {
  const requester = withoutCache((client.pipeline() as Pipeline).client);

  async function send(commands: Command[]): Promise<Reply[]> {
    const pipeline = client.pipeline() as Pipeline;
    pipeline.client = requester;
    for (const command of commands) command(pipeline);
    return request(() => pipeline.exec({ keepErrors: true }));
  }

  const sendAlone = async (command: Command): Promise<Reply> => (await send([command]))[0]!;
  const join = grouped(send);

  const primary: Primary = async (command) => {
    const [name, cursor, , match, , count] = command;
    // A scan is checked against the server's run id only where a connection leads to one server.
    if (command.includes('server')) return '';
    if (name !== 'SCAN') return resultOf(await request(() => requester.request({ body: command })));
    const options = { match: match!, count: Number(count) };
    return resultOf(await sendAlone((pipeline) => pipeline.scan(cursor!, options)));
  };

  const driver: RedisDriver = {
    isCluster: false,
    isUpstash: true,
    keyPrefix: '',
    get: (key) => run(driver, GET, [key], [], asIs),
    async evaluate(name, { source, sha }, keys, args) {
      const command: Command = (pipeline) =>
        name === 'EVAL' ? pipeline.eval(source, keys, args) : pipeline.evalsha(sha, keys, args);
      const length = args.reduce((sum, arg) => sum + arg.length, 0);
      const reply = length > GROUPED_LENGTH ? ALONE : await join(command);
      return resultOf(reply === ALONE ? await sendAlone(command) : reply);
    },
    primaries: () => [primary],
  };
  return driver;
}

function resultOf({ result, error }: Reply): unknown {
  if (error) throw new Error(error);
  if (result === undefined) throw new Error('@upstash/redis gave no result for a command');
  return result;
}

/** workerd refuses the `cache` option under a compatibility date before November 2024. */
function takesNoStore(): boolean {
  try {
    return new Request('http://127.0.0.1/', { cache: 'no-store' } as RequestInit).method === 'GET';
  } catch {
    return false;
  }
}

/** A view of the client's requester that asks for no cache, whatever the application chose for its own calls. */
function withoutCache(requester: Requester): Requester {
  if (!requester?.options || !takesNoStore()) return requester;
  const options = { ...requester.options, cache: 'no-store' };
  return Object.create(requester, { options: { value: options } });
}

/** The client's errors quote a refused request, or a reply that was cut short, with its records. */
async function request<T>(call: () => Promise<T>): Promise<T> {
  return uncached(call).catch((error: unknown) => {
    if (!(error instanceof Error)) throw error;
    if (error.name === 'UpstashJSONParseError' || error instanceof SyntaxError) {
      throw new Error("Upstash's reply is not JSON");
    }
    const [reason, quoted] = error.message.split(', command was: ');
    throw quoted === undefined ? error : new Error(reason);
  });
}
