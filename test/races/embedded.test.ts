import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe } from 'vitest';
import { useApps } from './app-process.ts';
import { crashRules } from './fault-rules.ts';
import { raceRules } from './race-rules.ts';

let folder: string;
beforeAll(async () => void (folder = await mkdtemp(join(tmpdir(), 'session-models-races-'))));
afterAll(() => rm(folder, { recursive: true, force: true }));

describe.for(['file', 'libsql'] as const)('two processes on the %s store', (client) => {
  const backend = () => ({ client, path: join(folder, client) });
  const apps = useApps(() => [backend(), backend()]);
  raceRules(apps);
  crashRules(apps[0], backend);
});
