import { fork } from 'node:child_process';
import { once } from 'node:events';
import { createClient } from 'redis';
import { createSessions } from '../../dist/index.js';
import { redisStore } from '../../dist/stores/redis/index.js';
import { startServer } from '../../test/support/servers.ts';
import { median, table, timed, whole } from '../report.mjs';
import { Cart, logIn, sampleData } from '../session-data.mjs';

const PROCESSES = 4;

export default async function writers() {
  const redis = await startServer('redis');
  const client = await createClient({ url: redis.url }).connect();
  const sessions = createSessions({ store: redisStore(client) });
  const children = Array.from({ length: PROCESSES }, () =>
    fork(new URL('writer.mjs', import.meta.url), [redis.url], { execArgv: [] }),
  );
  const answers = () =>
    Promise.all(children.map(async (child) => (await once(child, 'message'))[0]));
  const ask = (message) => (children.forEach((child, at) => child.send(message(at))), answers());

  /** All open the same revision first, which is the worst case. */
  async function burst(total) {
    const token = await logIn(sessions, 'user', sampleData(0));
    await ask((at) => ({ token, count: Math.floor((total + at) / PROCESSES) }));
    let counts;
    const took = await timed(async () => (counts = await ask(() => ({}))));
    const { lines, views } = (await sessions.open({ token })).get(Cart);
    return {
      lost: 2 * total - lines.length - views,
      operations: counts.reduce((a, b) => a + b) / total,
      took,
    };
  }

  const rows = [];
  try {
    await answers();
    for (const total of [10, 100, 1000]) {
      const runs = [];
      while (runs.length < 5) runs.push(await burst(total));
      const of = (key) => runs.map((run) => run[key]);
      rows.push([
        whole(total),
        Math.max(...of('lost').map(Math.abs)),
        median(of('operations')).toFixed(2),
        whole(median(of('took')) / 1000),
      ]);
    }
  } finally {
    await Promise.all(children.map((child) => (child.disconnect(), once(child, 'exit'))));
    client.destroy();
    await redis.stop();
  }
  table(
    'Parallel writers to one session on Redis, from four processes.',
    ['writers', 'changes lost or doubled', 'store operations a commit', 'all done, ms'],
    rows,
  );
}
