import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Readable } from 'node:stream';
import { createSessions, type Session, type SessionsOptions } from 'session-models';
import { fileStore } from 'session-models/file';
import { testClock } from 'session-models/testing';
import { onTestFinished } from 'vitest';
import type { Host } from '../../src/cli/host.ts';
import { run } from '../../src/cli/run.ts';
import { scanned } from '../../src/testing/store-probes.ts';
import { visit } from '../support/visit.ts';

export class Cart {
  static readonly key = 'cart';
  items: { sku: string }[] = [];
}

export const idOf = (token: string) => token.slice(0, 22);
export const secretOf = (token: string) => token.slice(23);

export const idsIn = async (store) => [...(await scanned(store.scan()))];

export function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'session-models-cli-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

export function moduleWith(source: string, name = 'app.mjs') {
  const file = join(scratchFolder(), name);
  writeFileSync(file, source);
  return file;
}

/** A module that exports what `make` gives each time that one is loaded. `VALUE` stands for it. */
export function exporting(make: () => unknown, source = 'export const sessions = VALUE;') {
  const name = `session-models-test-${crypto.randomUUID()}`;
  globalThis[name] = make;
  onTestFinished(() => void Reflect.deleteProperty(globalThis, name));
  return moduleWith(source.replace('VALUE', `globalThis['${name}']()`));
}

/** Runs the command in this process. */
export async function command(
  args: string[],
  { input = '', ...own }: Partial<Host> & { input?: string } = {},
) {
  const printed = { out: '', err: '' };
  const sink = (name: keyof typeof printed) => ({
    write: (text, done?) => ((printed[name] += text), done?.()),
  });
  const status = await run(args, {
    stdin: () => Readable.from([input]),
    stdout: sink('out'),
    stderr: sink('err'),
    crashed: new Promise(() => {}),
    loaded() {},
    runAgain: async (again) => (await command(again)).status,
    ...own,
  });
  return { status, ...printed };
}

export const objectsIn = (out: string) =>
  out
    .split('\n')
    .slice(0, -1)
    .map((line) => JSON.parse(line));

/** An application on a file store, and the command pointed at it. */
export function application(options: Partial<SessionsOptions> = {}) {
  const clock = testClock(Date.UTC(2030, 0, 1));
  const store = options.store ?? fileStore(scratchFolder());
  const make = () => createSessions({ now: clock.now, storeTimeout: '30s', ...options, store });
  const sessions = make();
  const file = exporting(make);
  const cli = (...args: string[]) => command(['--app', file, ...args]);
  return {
    clock,
    store,
    sessions,
    file,
    cli,
    json: async (...args: string[]) => objectsIn((await cli(...args, '--json')).out),
    start: (handler: (session: Session) => unknown) => visit(sessions, undefined, handler),
    logIn: (user: string, labels?: Record<string, string>) =>
      visit(sessions, undefined, (session) => session.login(user, { labels })),
    userOf: async (token: string) => (await sessions.open({ token }, { readOnly: true })).userId,
  };
}
