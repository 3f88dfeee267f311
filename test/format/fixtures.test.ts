import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { SessionStore } from 'session-models';
import { beforeAll, describe, test } from 'vitest';
import { installed, startServer, type Server } from '../support/servers.ts';
import { encrypt } from './content.ts';
import { media, type Load } from './media.ts';
import { rulesSince11 } from './rules-1.1.ts';
import { expectContent } from './rules.ts';

const FOLDERS = { '1.0': 'format-1', '1.1': '1.1' };

const ENTRY_POINTS = {
  '': () => import('session-models'),
  '/cache': () => import('session-models/cache'),
  '/device': () => import('session-models/device'),
  '/express-session': () => import('session-models/express-session'),
  '/file': () => import('session-models/file'),
  '/mysql': () => import('session-models/mysql'),
  '/postgres': () => import('session-models/postgres'),
  '/redis': () => import('session-models/redis'),
  '/sqlite': () => import('session-models/sqlite'),
};

const load: Load = (subpath) => ENTRY_POINTS[subpath]();

for (const [name, { server: kind, open }] of Object.entries(media)) {
  describe.skipIf(kind && !installed(kind))(name, () => {
    let server: Server | undefined;
    beforeAll(async () => {
      server = kind && (await startServer(kind));
      return () => server?.stop();
    });

    describe.each(Object.entries(FOLDERS))('as release %s left it,', (version, parent) => {
      describe.each(['plain', 'encrypted'])('%s,', (variant) => {
        const fixture = {} as { store: SessionStore; tokens: any };
        beforeAll(async () => {
          const from = join(import.meta.dirname, '../fixtures', parent, `${name}-${variant}`);
          const scratch = await mkdtemp(join(tmpdir(), 'session-models-fixture-'));
          const { store, close } = await open({ load, scratch, server, from });
          fixture.store = variant === 'encrypted' ? await encrypt(load, store) : store;
          fixture.tokens = JSON.parse(await readFile(join(from, 'tokens.json'), 'utf8'));
          return async () => {
            await close();
            await rm(scratch, { recursive: true });
          };
        });

        test('opens whole, and can be written and revoked', () =>
          expectContent(load, fixture.store, fixture.tokens));

        if (version === '1.1') rulesSince11(load, fixture);
      });
    });
  });
}
