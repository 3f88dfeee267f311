import { join } from 'node:path';
import { copyFileSync } from 'node:fs';
import { memoryStore } from 'session-models';
import { storeContract } from 'session-models/testing';
import { expect } from 'vitest';
import { run, withPackage } from '../support/packed.ts';

/** `driver` is what the runtime is to import. */
export async function expectSqliteContract(runtime: string, driver: string) {
  const folder = withPackage();
  copyFileSync(join(import.meta.dirname, 'programs/sqlite.mjs'), join(folder, 'sqlite.mjs'));
  const results: unknown = JSON.parse(await run(folder, runtime, ['sqlite.mjs', driver]));
  const rules = storeContract(() => memoryStore()).map(({ name }) => [name, 'kept']);
  expect(results).toEqual(Object.fromEntries(rules));
}
