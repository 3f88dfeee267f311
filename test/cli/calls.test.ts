import { Readable } from 'node:stream';
import { describe, expect, test } from 'vitest';
import { application, command, idOf, secretOf } from './command.ts';

const ONE_LINE = /^session-models: .+\n$/;
const TOKEN = `${'i'.repeat(22)}.${'s3cr3t-'.repeat(6)}x`;

test.for(['list', 'show', 'revoke', 'stats', 'check'])('%s has its own help', async (name) => {
  const help = await command([name, '--help']);
  expect(help).toMatchObject({ status: 0, err: '' });
  expect(help.out).toContain(`Usage: session-models --app FILE ${name}`);
  expect(await command(['help', name])).toEqual(help);
  expect((await command(['-h'])).out).toContain(`\n  ${name} `);
});

// The file does not exist, so status 2 also shows that nothing was loaded.
test.for([
  ['', 'No command'],
  ['lsit', 'Unknown command "lsit"'],
  ['constructor', 'Unknown command'],
  ['list --data', 'Unknown option "--data"'],
  ['list -x', 'Unknown option "-x"'],
  ['list alice', 'list takes only options'],
  ['list --json=no', '--json takes no value'],
  ['list --load-timeout 5', '--load-timeout must be a duration'],
  ['show', 'show needs an ID'],
  ['show a b', 'show takes one ID'],
  ['show -', 'Standard input must hold one ID'],
  ['revoke', 'revoke needs an ID, --user, --label or --all'],
  ['revoke --yes', 'revoke needs an ID'],
  ['revoke --all', 'needs --yes'],
  ['revoke --all --yes --user a', '--all cannot be given with'],
  ['revoke --all --yes some-id', '--all cannot be given with'],
  ['revoke --user', '--user needs a value'],
  ['revoke --user= --label a=b', '--user needs a value'],
  ['revoke --user --dry-run', '--user needs a value'],
  ['revoke --user a --user b', '--user is given twice'],
  ['revoke --label tenant', '--label needs NAME=VALUE'],
  ['revoke --label tenant=', '--label needs NAME=VALUE'],
  ['revoke --label =acme', '--label needs NAME=VALUE'],
  ['revoke --label a=1 --label a=2', 'one value for each label'],
  [`revoke --label a=${'x'.repeat(257)}`, '1 to 256 characters'],
])('"%s" is a wrong call', async ([call, problem]) => {
  const result = await command(['--app', 'missing.js', ...call.split(' ').filter(Boolean)]);
  expect(result).toEqual({ status: 2, out: '', err: expect.stringMatching(ONE_LINE) });
  expect(result.err).toContain(problem);
});

test('a variable that is not set selects nobody, and --app is needed', async () => {
  for (const args of [
    ['--app', 'missing.js', 'revoke', '', '--user', 'a'],
    ['--app', 'missing.js', 'revoke', '--user', '', '--label', 'a=b'],
    ['list'],
  ])
    expect((await command(args)).status).toBe(2);
});

test.for([
  [TOKEN],
  [`--${TOKEN}`],
  [secretOf(TOKEN)],
  ['list', TOKEN],
  ['show', TOKEN, TOKEN],
  ['show', `--cookie=${TOKEN}`],
  ['show', '--app', TOKEN, 'x'],
  ['show', `--app=session=${TOKEN.replace('.', '%2E')}`, 'x'],
  ['list', '--app', 'a', '--label', TOKEN],
  ['list', '--app', 'a', '--label', `${TOKEN}=${'x'.repeat(257)}`],
  ['list', '--app', 'a', '--load-timeout', TOKEN],
])('a token in the wrong place is not repeated: %s %s %s', async (args) => {
  const { status, out, err } = await command(args);
  expect(status).not.toBe(0);
  expect(out + err).not.toContain('s3cr3t');
});

describe('an ID', () => {
  test('may be a token in any of the forms in which it is copied', async () => {
    const { cli, logIn, file } = application();
    const [token, other] = [await logIn('alice'), await logIn('bob')];
    const expected = await cli('show', idOf(token));
    expect(expected.out).toContain('alice');
    for (const given of [
      token,
      token.slice(0, 40),
      `"${token}"`,
      `Authorization: Bearer ${token}`,
      `Cookie: other=${other}; __Host-session=${token}; theme=dark`,
      `set-cookie: __Host-session=${token}; Path=/; HttpOnly`,
    ]) {
      expect(await cli('show', given)).toEqual(expected);
      expect(await command(['--app', file, 'show', '-'], { input: `${given}\r\n` })).toEqual(
        expected,
      );
    }
    expect((await cli('revoke', `${token} ${other}`)).status).toBe(2);
  });

  test.for([0xf8, 0xfb])('may start with dashes', async (first) => {
    const entropy = (size: number) => Uint8Array.of(first, 0xe0, ...new Uint8Array(size - 2));
    const { cli, logIn } = application({ entropy });
    const token = await logIn('-5');
    expect(token).toMatch(/^-/);
    for (const args of [[token], [idOf(token)], ['--', token]])
      expect((await cli('show', ...args)).status).toBe(0);
    expect((await cli('revoke', '--user', '-5')).out).toBe('Ended 1 session.\n');
  });

  test('of no known shape is not live, and is not repeated', async () => {
    const result = await application().cli('show', 's:old-cookie.signature');
    expect(result).toEqual({ status: 1, out: '', err: expect.stringContaining('neither an id') });
    expect(result.err).not.toContain('signature');
  });

  test('is one line of a terminal, and a pipe with more ends nothing', async () => {
    const { logIn, userOf, file } = application();
    const token = await logIn('alice');
    const args = ['--app', file, 'revoke', '-'];
    for (const input of [`${token}\n${token}\n`, token + ' x'.repeat(40_000)])
      expect((await command(args, { input })).status).toBe(2);
    expect(await userOf(token)).toBe('alice');

    const terminal = Object.assign(new Readable({ read() {} }), { isTTY: true });
    terminal.push(`${token}\n`);
    expect(await command(args, { stdin: () => terminal })).toEqual({
      status: 0,
      out: 'Ended 1 session.\n',
      err: 'ID or cookie: ',
    });
  });
});
