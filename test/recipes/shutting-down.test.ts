import { once } from 'node:events';
import { request } from 'node:http';
import { createSessions } from 'session-models';
import { redisStore } from 'session-models/redis';
import { expect, onTestFinished, test } from 'vitest';
import { start } from '../support/program.ts';
import { freePort, until } from '../support/server-process.ts';
import { connect, describeServer } from '../support/use-server.ts';
import { pageApp, TSX } from './page-app.ts';

describeServer('shutting down', 'redis', {}, (redis) => {
  test('stores and answers the request that is under way, and then exits by itself', async () => {
    const port = await freePort();
    const env = { PORT: String(port), REDIS_URL: redis.url };
    const folder = await pageApp('recipes/shutting-down');
    const server = start(folder, process.execPath, [...TSX, 'server.ts'], env);
    onTestFinished(server.stop);
    const url = `http://127.0.0.1:${port}/draft`;
    // A new connection each time, since one that is kept alive may outlast the listener.
    const isListening = () =>
      once(request(url, { method: 'HEAD', agent: false }).end(), 'response').then(
        Boolean,
        () => false,
      );
    await server.ready(isListening);

    const headers = { 'content-type': 'text/plain', expect: '100-continue' };
    const upload = request(url, { method: 'PUT', headers, agent: false });
    await once(upload, 'continue');
    const stopped = server.stop();
    await until('the server to close', async () => !(await isListening()));
    const [response] = await once(upload.end('Dear Ada'), 'response');
    await stopped;

    expect([response.statusCode, server.exitCode(), server.output()]).toEqual([204, 0, '']);
    const sessions = createSessions({ store: redisStore(await connect('node-redis', redis)) });
    const [, token] = response.headers['set-cookie'][0].split(/[=;]/);
    expect((await sessions.open({ token })).values.get('draft')).toBe('Dear Ada');
  });
});
