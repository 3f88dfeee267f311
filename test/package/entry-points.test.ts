import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, inject, test } from 'vitest';
import { installSuite, ROOT, run, withPackage, writeFiles } from '../support/packed.ts';
import { appBeside, compile } from './compile.ts';
import { ENTRY_POINTS } from './entry-points.ts';

const NAMES = ENTRY_POINTS.map(({ name }) => name);

/** Their types are written in terms of the framework's. */
const TYPED_BY_A_PEER = ['session-models/fastify', 'session-models/hono'];

async function expectLoads(folder: string, name: string) {
  const keysFrom = async (type: string, load: string) => {
    const program = `console.log(Object.keys(${load}('${name}')).join())`;
    return run(folder, process.execPath, [`--input-type=${type}`, '--eval', program]);
  };
  const imported = await keysFrom('module', 'await import');
  expect(imported).toMatch(/^\w+/);
  expect(await keysFrom('commonjs', 'require')).toBe(imported);
}

function importing(folder: string, names: string[]) {
  const code = names.map((name, at) => `export * as entry${at} from '${name}';\n`).join('');
  writeFiles(folder, { 'imports.mts': code, 'requires.cts': code });
  return folder;
}

test('installing the package brings one dependency, and no peer', () => {
  const installed = readdirSync(inject('packed').modules).filter((name) => !name.startsWith('.'));
  expect(installed).toEqual(['ipaddr.js', 'session-models']);
});

test.each(NAMES.filter((name) => name !== 'session-models/next'))(
  '%s loads by import and by require, with no peer installed',
  (name) => expectLoads(withPackage(), name),
);

test('session-models/next loads by import and by require, beside Next', async () => {
  await expectLoads(appBeside(await installSuite('next')), 'session-models/next');
});

describe.each([
  ['the TypeScript that built them', async () => join(ROOT, 'node_modules')],
  ['TypeScript 5', () => installSuite('package')],
])('the published types, checked in full by %s,', (_compiler, compiler) => {
  const options = { skipLibCheck: false, lib: ['es2022'] };

  test('need no peer, except those of Fastify and Hono', async () => {
    const names = NAMES.filter((name) => !TYPED_BY_A_PEER.includes(name));
    const folder = importing(appBeside(await installSuite('package')), names);
    expect(await compile(folder, options, await compiler())).toBe('');
  });

  test('fit Fastify and Hono', async () => {
    const folder = importing(appBeside(join(ROOT, 'node_modules')), TYPED_BY_A_PEER);
    const withDom = { ...options, lib: ['es2022', 'dom'] };
    expect(await compile(folder, withDom, await compiler())).toBe('');
  });
});
