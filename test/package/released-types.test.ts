// A program written against a release still compiles. The snapshot in surface.test.ts shows that
// the types changed, and this shows whether the change breaks anyone.
import { cpSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, test } from 'vitest';
import { buildRelease, hasRelease, VERSIONS } from '../released/release.ts';
import { emptyFolder, ROOT, writeFiles } from '../support/packed.ts';
import { appBeside, compile } from './compile.ts';
import { assertions, pointAtToday } from './released-types.ts';
import { programsOf, statedPath } from './samples.ts';

const OPTIONS = { target: 'esnext', skipLibCheck: true, allowImportingTsExtensions: true };

describe.skipIf(!hasRelease()).each(VERSIONS)('today’s types, against those of %s,', (version) => {
  let release: string;
  beforeAll(async () => {
    release = await buildRelease(emptyFolder(), version);
    pointAtToday(release, version);
  });

  function appWithBothVersions() {
    const app = appBeside(join(ROOT, 'node_modules'));
    for (const name of ['dist', 'package.json']) {
      cpSync(join(release, name), join(app, 'node_modules/released', name), { recursive: true });
    }
    writeFiles(app, { 'assertions.ts': assertions(release, version) });
    return app;
  }

  test('take all that the released ones took, and give all that they gave', async () => {
    expect(await compile(appWithBothVersions(), OPTIONS)).toBe('');
  });

  // These test the assertions themselves, so one release is enough.
  if (version === VERSIONS.at(-1))
    test.each([
      ['a store needs another method', 'SessionStore {', 'SessionStore { ping(): void;'],
      ['an option is gone', 'readonly maxPerUser?:', 'readonly limit?:'],
      ['a method takes less', 'login(userId: string | number | bigint', 'login(userId: string'],
      ['a method gives less', 'csrfToken(): string', 'csrfToken(): string | undefined'],
      ['an export is gone', 'export { nullStore }', 'export {}'],
      ['an error code is gone', 'CSRF_REJECTED: 403', 'REFUSED: 403'],
    ])('would be refused if %s', async (_name, before, after) => {
      const app = appWithBothVersions();
      const dist = join(app, 'node_modules/session-models/dist');
      for (const name of readdirSync(dist, { recursive: true, encoding: 'utf8' })) {
        if (!name.endsWith('.d.ts')) continue;
        writeFileSync(
          join(dist, name),
          readFileSync(join(dist, name), 'utf8').replace(before, after),
        );
      }
      await expect(compile(app, OPTIONS)).rejects.toThrow('assertions.ts');
    });

  test('fit the released example, type tests and samples', async () => {
    const app = appBeside(join(ROOT, 'node_modules'));
    for (const name of ['examples', 'test/types']) {
      cpSync(join(release, name), join(app, name), { recursive: true });
    }
    const docs = readdirSync(join(release, 'docs'), { recursive: true, encoding: 'utf8' });
    const pages = docs.filter((name) => name.endsWith('.md')).map((name) => `docs/${name}`);
    const programs = [...programsOf(['README.md', ...pages], release).values()];
    // The others need a framework that the root does not install.
    for (const [at, { samples }] of programs.filter(({ folder }) => !folder).entries()) {
      for (const sample of samples)
        writeFiles(app, { [`program-${at}/${statedPath(sample) ?? sample.file}`]: sample.code });
    }
    expect(await compile(app, OPTIONS)).toBe('');
  });
});
