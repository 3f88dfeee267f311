import { ALONE, grouped } from '../common/group.ts';
import { run, type Primary, type RedisDriver } from './driver.ts';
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

interface Pipeline {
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
  async function send(commands: Command[]): Promise<Reply[]> {
    const pipeline = client.pipeline() as Pipeline;
    for (const command of commands) command(pipeline);
    try {
      return await pipeline.exec({ keepErrors: true });
    } catch (error) {
      throw withoutRecords(error);
    }
  }

  const sendAlone = async (command: Command): Promise<Reply> => (await send([command]))[0]!;
  const join = grouped(send);

  // A scan is checked against the server's run id only where a connection leads to one server.
  const primary: Primary = async ([name, cursor, , match, , count]) => {
    if (name !== 'SCAN') return '';
    const options = { match: match!, count: Number(count) };
    return resultOf(await sendAlone((pipeline) => pipeline.scan(cursor!, options)));
  };

  const driver: RedisDriver = {
    isCluster: false,
    keyPrefix: '',
    // Upstash may answer a GET from a replica, where a logout arrives late. A script can write, so
    // it has to run on the primary. The client parses a reply that is JSON, which no record is.
    get: (key) =>
      run(driver, GET, [key], [], (reply) =>
        reply === null || typeof reply === 'string' ? reply : '',
      ),
    async evaluate(name, script, keys, args) {
      const command: Command = (pipeline) =>
        pipeline[name === 'EVAL' ? 'eval' : 'evalsha'](script, keys, args);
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

/** The client quotes a refused request in its error, with the records of every session in it. */
function withoutRecords(error: unknown): unknown {
  const [reason, request] = error instanceof Error ? error.message.split(', command was: ') : [];
  return request === undefined ? error : new Error(reason);
}
