import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import { Redis } from 'ioredis';

function inBase64(reply) {
  if (Array.isArray(reply)) return reply.map(inBase64);
  return typeof reply === 'string' && reply !== 'OK'
    ? Buffer.from(reply).toString('base64')
    : reply;
}

const KEY_LOCKING = /^#!lua flags=allow-key-locking(,allow-oom)?\n/;

/** Lua that makes Redis refuse the keys that Upstash would under that flag. */
const ONLY_DECLARED_KEYS = `
local real, declared = redis, {}
for _, key in ipairs(KEYS) do declared[key] = true end
local function checked(call)
  return function(name, key, ...)
    if name == 'TIME' or name == 'DBSIZE' then return call(name) end
    if name ~= 'INFO' and name ~= 'SCAN' and not declared[key] then error('Dynamic keys are not allowed') end
    return call(name, key, ...)
  end
end
local redis = {call = checked(real.call), pcall = checked(real.pcall)}
`;

/** Sends commands to a real Redis, which is made to take scripts with Upstash's flag. */
export function withKeyLocking(redis) {
  const sources = new Map<string, string>();
  return (name: string, ...args): Promise<any> => {
    const command = name.toLowerCase();
    const source = command === 'evalsha' ? sources.get(args[0]) : command === 'eval' && args[0];
    const flags = source && KEY_LOCKING.exec(source);
    if (!flags) return redis.call(name, ...args);
    sources.set(createHash('sha1').update(source).digest('hex'), source);
    const head = `#!lua${flags[1] ? ' flags=allow-oom' : ''}${ONLY_DECLARED_KEYS}`;
    return redis.eval(head + source.slice(flags[0].length), ...args.slice(1));
  };
}

/** Upstash's REST protocol on loopback, in front of a real Redis. */
export async function startUpstashRelay(redisUrl: string) {
  const redis = new Redis(redisUrl, { maxRetriesPerRequest: 0, retryStrategy: () => 50 });
  redis.on('error', () => {});
  const locking = withKeyLocking(redis);

  const server = createServer(async (request, response) => {
    const body = (await json(request)) as any[];
    const isPipeline = request.url === '/pipeline';
    const commands = isPipeline ? body : [body];
    const encode = request.headers['upstash-encoding'] === 'base64' ? inBase64 : (reply) => reply;
    const replies = await Promise.all(
      commands.map(([name, ...args]) =>
        (relay.knowsFlags ? locking(name, ...args) : redis.call(name, ...args)).then(
          (result) => ({ result: encode(result) }),
          (error) => ({ error: error.message }),
        ),
      ),
    );
    const refusal = await relay.beforeAnswer(commands);
    if (refusal === 'cut short') return void response.end(JSON.stringify(replies).slice(0, -3));
    if (refusal || (!isPipeline && 'error' in replies[0]!)) response.statusCode = 400;
    response.end(JSON.stringify(refusal ?? (isPipeline ? replies : replies[0])));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  const relay = {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    /** Sees each request once its commands have run. What it gives, unless `'cut short'`, is sent with status 400. */
    beforeAnswer: (_commands: any[][]): unknown => undefined,
    /** False stands for a self-hosted relay, whose Redis refuses Upstash's flag. */
    knowsFlags: true,
    close() {
      server.close().closeAllConnections();
      redis.disconnect();
    },
  };
  return relay;
}
