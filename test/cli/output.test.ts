import { memoryStore } from 'session-models';
import { afterEach, expect, test, vi } from 'vitest';
import { withTraits } from '../../src/contract/store-traits.ts';
import { numbered } from '../../src/testing/store-probes.ts';
import { application, command, objectsIn } from './command.ts';

afterEach(() => void vi.useRealTimers());

/** Many sessions, on a quick store that passes for a shared one and counts its reads. */
async function crowded(onRead = () => {}) {
  const inner = memoryStore();
  const counts = { reads: 0 };
  const read = (id: string) => (counts.reads++, onRead(), inner.read(id));
  const app = application({ store: withTraits({ ...inner, read }, { keepsRecords: () => true }) });
  for (const user of numbered('user', 500)) await app.logIn(user, { tenant: 'acme' });
  counts.reads = 0;
  return { ...app, counts };
}

const failing = (code: string) => ({
  write: (_text, done) => done(Object.assign(new Error(code), { code })),
});

test('no stored text can steer a terminal or forge a line, and JSON keeps its meaning', async () => {
  const text =
    'é\u001b[2J\n\r\t\0\u007f\u009b\u0085\u061c\u200f\u202e\u2066\u2028\u{e0041}\ud800😀';
  const { cli, start } = application();
  const token = await start((session) => {
    session.login(text, { labels: { [text]: text } });
    session.segment(text).values.set(text, text);
  });
  for (const args of [['list'], ['show', token, '--data'], ['stats']]) {
    for (const form of [[], ['--json']]) {
      const { out } = await cli(...args, ...form);
      expect(out).toMatch(/^[ -~\né😀]+$/u);
      expect(out).toContain(
        String.raw`\u009b\u0085\u061c\u200f\u202e\u2066\u2028\udb40\udc41\ud800😀`,
      );
    }
  }
  expect((await cli('list')).out.split('\n')).toHaveLength(3);
  expect(objectsIn((await cli('list', '--json')).out)).toMatchObject([
    { userId: text, labels: { [text]: text } },
  ]);
});

test('a long table has one heading, and every row', async () => {
  const lines = (await (await crowded()).cli('list')).out.trimEnd().split('\n');
  expect(lines).toHaveLength(501);
  expect(new Set(lines.map((line) => line.split(/ +/)[1])).size).toBe(501);
});

test.for([[[]], [['--json']]])('a closed pipe ends the walk quietly: %j', async ([form]) => {
  const { file, counts } = await crowded();
  const result = await command(['--app', file, 'list', ...form], { stdout: failing('EPIPE') });
  expect(result).toEqual({ status: 0, out: '', err: '' });
  expect(counts.reads).toBeLessThan(300);
});

test('a closed pipe hides no failure, and a full disk is one', async () => {
  const { file } = application();
  const args = ['--app', file, 'revoke', 'a'.repeat(22), '--json'];
  expect((await command(args, { stdout: failing('EPIPE') })).status).toBe(1);
  expect(await command(['--help'], { stdout: failing('ENOSPC') })).toMatchObject({
    status: 1,
    err: 'session-models: The output could not be written: ENOSPC\n',
  });
});

test.for([
  ['stats', /Read \d+ sessions…/, 'live sessions'],
  ['revoke --label tenant=acme', /Ended \d+ sessions…/, 'Ended 500 sessions.'],
  ['revoke --all --yes', /Ending every session…/, 'Ended every session.'],
] as const)(
  '%s shows progress only on a terminal, and erases it',
  async ([call, progress, result]) => {
    const { file, cli } = await crowded(
      () => vi.isFakeTimers() && void vi.advanceTimersByTime(600),
    );
    vi.useFakeTimers({ toFake: ['performance', 'setInterval', 'clearInterval'] });
    expect((await cli('stats')).err).toBe('');
    let screen = '';
    const terminal = { isTTY: true, write: (text, done?) => ((screen += text), done?.()) };
    await command(['--app', file, ...call.split(' ')], { stdout: terminal, stderr: terminal });
    expect(screen).toMatch(progress);
    expect(screen.split('\r\u001b[K').at(-1)!.slice(0, result.length)).toBe(result);
  },
);
