import { spawnSync } from 'node:child_process';
import { mkdir, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect, onTestFinished, test } from 'vitest';

const root = fileURLToPath(new URL('../../..', import.meta.url));

const USE = `
import express from 'express';
import { createSessions, memoryStore } from 'session-models';
import { expressSession } from 'session-models/express-session';

express()
  .use(expressSession<SessionData>(createSessions({ store: memoryStore() })))
  .get('/', (req, res) => {
    req.session.views = (req.session.views ?? 0) + 1;
    // @ts-expect-error: not declared
    req.session.other = 1;
    req.session.save(() => res.send(req.sessionID));
  });
`;

// In a program of its own, since @types/express-session declares the same properties.
test('the declaration in the docs types req.session without @types/express-session', async () => {
  const page = await readFile(join(root, 'docs/guide/from-express-session.md'), 'utf8');
  const declaration = /```typescript\n(.+?)```/s.exec(page)![1];
  // Inside the project, so that its dependencies resolve.
  const cache = join(root, 'node_modules/.cache');
  await mkdir(cache, { recursive: true });
  const folder = await mkdtemp(join(cache, 'types-'));
  onTestFinished(() => rm(folder, { recursive: true }));
  const config = { extends: join(root, 'tsconfig.json'), include: [], files: ['app.mts'] };
  await writeFile(join(folder, 'tsconfig.json'), JSON.stringify(config));
  await writeFile(join(folder, 'app.mts'), declaration + USE);

  const tsc = join(root, 'node_modules/typescript/bin/tsc');
  const { status, stdout } = spawnSync(process.execPath, [tsc, '-p', folder, '--listFiles'], {
    encoding: 'utf8',
  });
  expect(status, stdout).toBe(0);
  expect(stdout).not.toContain('@types/express-session');
});
