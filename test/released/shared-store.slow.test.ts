// In a rolling deploy, a process of a release and one of today's code share a store.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { testClock } from 'session-models/testing';
import { beforeAll, describe } from 'vitest';
import { describeServer } from '../support/use-server.ts';
import { startApp, type App } from './app-process.ts';
import { builtRelease, hasRelease, VERSIONS, type Version } from './release.ts';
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

/** Only release 1.0 treats the last of these otherwise than today's code does. */
const KEYS = [
  ['plain', undefined, VERSIONS],
  ['encrypted', KEY, VERSIONS],
  ['encrypted with a key that ends in a newline', `${KEY}\n`, ['1.0']],
] as const;

/** The releases share a server, so 1.1 gets a table or prefix of its own to set up. */
function optionsFor(version: Version, store: string) {
  if (version === '1.0') return undefined;
  return ['postgres', 'mysql'].includes(store) ? { table: 'later' } : { prefix: 'later:' };
}

describe.skipIf(!hasRelease())('a release and today’s code', () => {
  const clock = testClock(Date.now());
  // These are filled in before the first test.
  const releases = Object.fromEntries(VERSIONS.map((version) => [version, {} as App]));
  const today = {} as App;
  let folder: string;

  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), 'session-models-'));
    for (const version of VERSIONS)
      Object.assign(releases[version], await startApp(clock.now, builtRelease(version)));
    Object.assign(today, await startApp(clock.now));
    return async () => {
      await Promise.all([...Object.values(releases), today].map((app) => app.stop()));
      rmSync(folder, { recursive: true, force: true });
    };
  });

  function share(backend: (version: Version) => object) {
    describe.each(KEYS)('%s', (_name, key, versions) => {
      describe.each(versions)('with %s', (version) => {
        const released = releases[version];
        beforeAll(async () => {
          for (const app of [released, today])
            await app.call('start', { ...backend(version), key });
          // The release goes first, so that the tables and folders are those that it makes.
          await released.visit(undefined, ['add', 'tea']);
          return async () => {
            for (const app of [released, today]) await app.call('stop');
          };
        });
        describe('release first', () => sharingRules(released, today, clock));
        describe('today’s code first', () => sharingRules(today, released, clock));
      });
    });
  }

  describe('on files', () => share((version) => ({ store: 'file', path: join(folder, version) })));

  describe('on SQLite', () =>
    share((version) => ({
      store: 'sqlite',
      client: 'libsql',
      path: join(folder, `${version}.db`),
    })));

  for (const [kind, store, client] of SERVERS) {
    describeServer(`on ${kind}`, kind, {}, (server) =>
      share((version) => ({
        store,
        client,
        address: { url: server.url, port: server.port },
        options: optionsFor(version, store),
      })),
    );
  }
});
