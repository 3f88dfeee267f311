// In a rolling deploy, a process of the release and one of today's code share a store.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { testClock } from 'session-models/testing';
import { beforeAll, describe } from 'vitest';
import { describeServer } from '../support/use-server.ts';
import { startApp, type App } from './app-process.ts';
import { buildRelease, hasRelease } from './release.ts';
import { sharingRules } from './sharing-rules.ts';

const KEY = 'for the tests only: 0123456789abcdefghijklmnopqrstuvwxyz';

const SERVERS = [
  ['redis', 'redis', 'node-redis'],
  ['redis-cluster', 'redis', 'ioredis 5 Cluster'],
  ['postgres', 'postgres', 'pg'],
  ['mariadb', 'mysql', 'mysql2/promise'],
  ['mysql', 'mysql', 'mysql2/promise'],
  ['memcached', 'memcached', 'memcache-client'],
] as const;

describe.skipIf(!hasRelease())('the release and today’s code', () => {
  const clock = testClock(Date.now());
  // These two are filled in before the first test.
  const released = {} as App;
  const today = {} as App;
  let folder: string;

  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), 'session-models-'));
    Object.assign(released, await startApp(clock.now, await buildRelease(folder)));
    Object.assign(today, await startApp(clock.now));
    return async () => {
      await Promise.all([released.stop(), today.stop()]);
      rmSync(folder, { recursive: true, force: true });
    };
  });

  function share(backend: () => object) {
    describe.each([
      ['plain', undefined],
      ['encrypted', KEY],
      ['encrypted with a key that ends in a newline', `${KEY}\n`],
    ])('%s', (_name, key) => {
      beforeAll(async () => {
        for (const app of [released, today]) await app.call('start', { ...backend(), key });
        // The release goes first, so that the tables and folders are those that it makes.
        await released.visit(undefined, ['add', 'tea']);
        return async () => {
          for (const app of [released, today]) await app.call('stop');
        };
      });
      describe('release first', () => sharingRules(released, today, clock));
      describe('today’s code first', () => sharingRules(today, released, clock));
    });
  }

  describe('on files', () => share(() => ({ store: 'file', path: join(folder, 'sessions') })));

  describe('on SQLite', () =>
    share(() => ({ store: 'sqlite', client: 'libsql', path: join(folder, 'sessions.db') })));

  for (const [kind, store, client] of SERVERS) {
    describeServer(`on ${kind}`, kind, {}, (server) =>
      share(() => ({ store, client, address: { url: server.url, port: server.port } })),
    );
  }
});
