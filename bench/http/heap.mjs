import { startServer } from '../../test/support/servers.ts';
import { mebibytes, table, whole } from '../report.mjs';
import { startApp } from './load.mjs';

export default async function heap() {
  const redis = await startServer('redis');
  const app = await startApp('fastify', 'ours', redis.url, ['--expose-gc']);
  const rows = [];
  try {
    let requests = 0;
    for (let goal = 200_000; goal <= 1_000_000; goal += 200_000) {
      while (requests < goal) {
        for (const route of ['read', 'write']) requests += (await app.load(route, 1)).requests;
      }
      rows.push([whole(requests), mebibytes((await app.usage()).heap)]);
    }
  } finally {
    await app.stop();
    await redis.stop();
  }
  table(
    'The heap after a collection, under reads and writes on Fastify.',
    ['requests', 'MiB'],
    rows,
  );
}
