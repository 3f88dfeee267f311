import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { memoryStore } from 'session-models';
import { storeContract } from 'session-models/testing';
import { expect, test } from 'vitest';

test('the whole kit works under node:test, and leaves nothing running', async () => {
  const file = join(import.meta.dirname, 'under-node-test.ts');
  const args = ['--import', 'tsx', '--test', '--test-reporter', 'tap', file];
  const { stdout } = await promisify(execFile)(process.execPath, args);
  const cases = storeContract(() => memoryStore()).length;
  expect(stdout).toContain(`# pass ${cases + 2}\n# fail 0\n`);
});
