import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, inject, test } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };
import { ROOT, run, withPackage, writeFiles } from '../support/packed.ts';

const installed = (path: string) => join(inject('packed').modules, 'session-models', path);
const read = (path: string) => readFileSync(installed(path), 'utf8');

describe.each([
  ['ES', 'dist', 'default'],
  ['CommonJS', 'dist/cjs', 'require'],
] as const)('the %s build', (_name, folder, condition) => {
  const scripts = () =>
    readdirSync(installed(folder), { recursive: true, encoding: 'utf8' })
      .filter((file) => file.endsWith('.js') && !file.startsWith('cjs'))
      .map((file) => read(`${folder}/${file}`));

  test('holds each source file once, and so each class', () => {
    const sources = scripts().flatMap((text) => [...new Set(text.match(/^\/\/ src\/.+$/gm))]);
    expect(sources).toContain('// src/base/errors.ts');
    expect(sources.filter((source, at) => sources.indexOf(source) !== at)).toEqual([]);
  });

  test('keeps the names of classes, and those of functions in a stack trace', async () => {
    const program = `import('${installed(manifest.exports['.'][condition])}').then(async (root) => {
      const session = await root.createSessions({ store: root.nullStore() }).open({ token: undefined });
      console.log(root.SessionError.name, session.constructor.name);
      root.createSessions({ unknown: true });
    }).catch((error) => console.log(error.stack))`;
    const output = await run(ROOT, process.execPath, ['--eval', program]);
    expect(output).toMatch(/^SessionError \w*Session\w*\nTypeError/);
    expect(output).toMatch(/at (?:\w+\.)?checkOptions [^]+at (?:\w+\.)?createSessions /);
  });
});

test('the CommonJS build loads a peer by require, as Jest needs', () => {
  const code = read(manifest.exports['./dynamodb'].require);
  expect(code.match(/\w+(?=\("@aws-sdk\/client-dynamodb"\))/g)).toEqual(['require']);
});

test('a cold import of the root, an adapter and a store reads few files, and no CommonJS', () => {
  const files = new Set(
    ['.', './express', './redis'].map((path) => join(manifest.exports[path].default)),
  );
  const packages = new Set<string>();
  for (const file of files) {
    for (const [, name] of read(file).matchAll(/^(?:import|export) (?:.* from )?"(.+)";$/gm)) {
      if (name.startsWith('.')) files.add(join(file, '..', name));
      else if (!name.startsWith('node:')) packages.add(name);
    }
  }
  expect(files).toContain(join('dist/chunks/engine.js'));
  expect(files.size).toBeLessThanOrEqual(10);
  expect(packages).toEqual(new Set());
});

test('the bundled dependency comes with its licence, and is of the version that is declared', () => {
  const { version } = JSON.parse(
    readFileSync(join(ROOT, 'node_modules/ipaddr.js/package.json'), 'utf8'),
  );
  expect(manifest.dependencies).toEqual({ 'ipaddr.js': version });
  expect(read('dist/LICENSE-ipaddr.js.txt')).toContain('Permission is hereby granted');
});

describe('an application’s bundle', () => {
  async function bundleOf(code: string) {
    const folder = withPackage();
    writeFiles(folder, { 'app.js': code });
    return run(folder, join(ROOT, 'node_modules/.bin/rolldown'), ['app.js', '--platform=node']);
  }

  test('holds only the stores that it imports', async () => {
    const withStore = (name: string) =>
      bundleOf(`export { createSessions, ${name} } from 'session-models';`);
    const encrypts = async (name: string) =>
      (await withStore(name)).includes('function sealingKeys(');
    expect([await encrypts('encrypted'), await encrypts('memoryStore')]).toEqual([true, false]);
  });

  test.each([
    ['SessionError', 'session-models'],
    ['redisStore', 'session-models/redis'],
    ['postgresStore', 'session-models/postgres'],
  ])('of %s alone holds nothing of the engine', async (name, from) => {
    const code = await bundleOf(`export { ${name} } from '${from}';`);
    expect(code).toContain(name);
    expect(code.match(/chunks\/engine|ipaddr/)?.[0]).toBeUndefined();
  });
});

test('the command is installed, and starts with a shebang', () => {
  const command = readFileSync(join(inject('packed').modules, '.bin/session-models'), 'utf8');
  expect(command).toMatch(/^#!\/usr\/bin\/env node\n/);
});
