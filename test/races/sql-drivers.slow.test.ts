import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe } from 'vitest';
import { startLibsqlRelay } from '../stores/sql/libsql-relay.ts';
import { startNeonRelay } from '../stores/sql/neon-relay.ts';
import { startPgBouncer } from '../stores/sql/pgbouncer.ts';
import { findTool } from '../support/find-tool.ts';
import { describeServer } from '../support/use-server.ts';
import { startApp, useApps, type App } from './app-process.ts';
import { raceRules } from './race-rules.ts';

/** Starts something for the enclosing suite. The object is filled in before the first test. */
function useStarted(start: () => Promise<object>) {
  const started: any = {};
  beforeAll(async () => void Object.assign(started, await start()));
  afterAll(() => started.stop?.());
  return started;
}

describeServer("Neon's Pool and neon(), through a relay", 'postgres', {}, (server) => {
  const address = useStarted(() => startNeonRelay(server));
  raceRules(
    useApps(() => [
      { driver: 'Neon Pool', address },
      { driver: 'neon()', address },
    ]),
  );
});

const pgbouncer = findTool('pgbouncer', 'pgbouncer');
describe.skipIf(!pgbouncer)('behind PgBouncer in transaction mode', () => {
  describeServer('pg and postgres.js', 'postgres', {}, (server) => {
    const address = useStarted(() => startPgBouncer(pgbouncer!, server));
    raceRules(
      useApps(() => [
        { client: 'pg', address },
        { driver: 'postgres.js', address, options: { max_pipeline: 1 } },
      ]),
    );
  });
});

describe('@libsql/client over HTTP, through a relay', () => {
  const backend = { driver: '@libsql/client', address: useStarted(startLibsqlRelay) } as const;
  raceRules(useApps(() => [backend, backend]));
});

describe('@libsql/client on a file', () => {
  const address = useStarted(async () => {
    const folder = await mkdtemp(join(tmpdir(), 'session-models-races-'));
    return { url: `file:${folder}/sessions.db`, stop: () => rm(folder, { recursive: true }) };
  });
  const backend = { driver: '@libsql/client', address } as const;
  raceRules(useApps(() => [backend, backend]));
});

describe('PGlite, which one process has to itself', () => {
  const app: App = useStarted(async () => {
    const started = await startApp({ driver: 'PGlite', address: { url: '', port: 0 } });
    return { ...started, stop: () => started.kill() };
  });
  raceRules([app, app]);
});
