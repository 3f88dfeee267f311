import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, inject, test } from 'vitest';
import { installSuite, ROOT, run, withPackage, writeFiles } from '../support/packed.ts';
import { appBeside, compile } from './compile.ts';
import { ENTRY_POINTS, NEEDS_A_PEER, STANDALONE } from './entry-points.ts';

/** Their types are written in terms of the framework's. */
const TYPED_BY_A_PEER = [
  'session-models/fastify',
  'session-models/fastify-session',
  'session-models/hono',
];

/** So are these. The applications in test/apps compile them, as ES modules and as CommonJS. */
const NEST = 'session-models/nest';

/** Expects `import` and `require` to give one module, and the CommonJS build to have its exports. */
async function expectLoads(folder: string, name: string) {
  const program = `import('${name}').then((imported) => {
    const required = require('${name}');
    const keys = Object.keys(imported);
    const commonJs = require(require('node:path').resolve(
      'node_modules/session-models',
      require('session-models/package.json').exports['${name.replace('session-models', '.')}'].require,
    ));
    const twice = keys.filter((key) => imported[key] !== required[key]);
    console.log(JSON.stringify({ keys, twice, commonJs: Object.keys(commonJs).sort() }));
  })`;
  const args = ['--input-type=commonjs', '--eval', program];
  const { keys, twice, commonJs } = JSON.parse(await run(folder, process.execPath, args));
  expect(keys).not.toEqual([]);
  expect({ twice, commonJs }).toEqual({ twice: [], commonJs: keys });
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

describe('with no peer installed,', () => {
  let folder: string | undefined;
  test.each(STANDALONE)('%s loads once by import and by require', (name) =>
    expectLoads((folder ??= withPackage()), name),
  );
});

test.each(Object.entries(NEEDS_A_PEER))(
  '%s loads once by import and by require, beside its framework',
  async (name, suite) => expectLoads(appBeside(await installSuite(suite)), name),
);

const rootInstall = async () => join(ROOT, 'node_modules');
const typeScript5 = () => installSuite('package');

describe.each([
  ['the TypeScript that built them', 'nodenext', 'nodenext', rootInstall],
  ['TypeScript 5', 'node16', 'node16', typeScript5],
  ['TypeScript 5', 'node10', 'commonjs', typeScript5],
])(
  'the published types, checked in full by %s under %s,',
  (_name, resolution, module, compiler) => {
    const options = {
      module,
      moduleResolution: resolution,
      esModuleInterop: true,
      skipLibCheck: false,
      lib: ['es2022'],
    };

    test('need no peer, except those of Fastify, Hono and Nest', async () => {
      const names = ENTRY_POINTS.map(({ name }) => name).filter(
        (name) => ![...TYPED_BY_A_PEER, NEST].includes(name),
      );
      const folder = importing(appBeside(await typeScript5()), names);
      expect(await compile(folder, options, await compiler())).toBe('');
    });

    test('fit Fastify and Hono', async () => {
      const folder = importing(appBeside(await rootInstall()), TYPED_BY_A_PEER);
      const withDom = { ...options, lib: ['es2022', 'dom'] };
      expect(await compile(folder, withDom, await compiler())).toBe('');
    });
  },
);

test('a value typed in a CommonJS file fits the types that an ES module sees', async () => {
  const folder = appBeside(await typeScript5());
  writeFiles(folder, {
    'sessions.cts': `import { createSessions, memoryStore, SessionError } from 'session-models';
      export const sessions = createSessions({ store: memoryStore() });
      export const error = new SessionError('STORE_FAILED', 'The store is down');`,
    'app.mts': `import type { SessionError, Sessions } from 'session-models';
      import { error, sessions } from './sessions.cjs';
      export const both: [Sessions, SessionError] = [sessions, error];`,
  });
  expect(await compile(folder, {})).toBe('');
});
