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

/** Upstash's REST protocol on loopback, in front of a real Redis. */
export async function startUpstashRelay(redisUrl: string) {
  const redis = new Redis(redisUrl, { maxRetriesPerRequest: 0, retryStrategy: () => 50 });
  redis.on('error', () => {});

  const server = createServer(async (request, response) => {
    const body = (await json(request)) as any[];
    const isPipeline = request.url === '/pipeline';
    const commands = isPipeline ? body : [body];
    const encode = request.headers['upstash-encoding'] === 'base64' ? inBase64 : (reply) => reply;
    const replies = await Promise.all(
      commands.map(([name, ...args]) =>
        redis.call(name, ...args).then(
          (result) => ({ result: encode(result) }),
          (error) => ({ error: error.message }),
        ),
      ),
    );
    const refusal = await relay.beforeAnswer(commands);
    if (refusal || (!isPipeline && 'error' in replies[0]!)) response.statusCode = 400;
    response.end(JSON.stringify(refusal ?? (isPipeline ? replies : replies[0])));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');

  const relay = {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    /** Sees each request once its commands have run. What it gives is sent with status 400. */
    beforeAnswer: (_commands: any[][]): unknown => undefined,
    close() {
      server.close().closeAllConnections();
      redis.disconnect();
    },
  };
  return relay;
}
