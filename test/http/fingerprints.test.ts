import { ipAddress, userAgent } from 'session-models';
import type { SessionsOptions } from 'session-models';
import { describe, expect, test } from 'vitest';
import { tokenIn, world } from '../support/world.ts';

const chrome = (version: string, os = '10_15_7') => ({
  'user-agent': `Mozilla/5.0 (Macintosh; Intel Mac OS X ${os}) AppleWebKit/537.36 Chrome/${version} Safari/537.36`,
});
const firefox = {
  'user-agent': 'Mozilla/5.0 (X11; Linux x86_64; rv:140.0) Gecko/20100101 Firefox/140.0',
};

function from(options: Partial<SessionsOptions>) {
  const w = world(options);
  const open = (token: string | undefined, remoteAddress: string | undefined, forwarded?: string) =>
    w.sessions.open(
      w.request(token, forwarded === undefined ? {} : { 'x-forwarded-for': forwarded }),
      { remoteAddress },
    );
  const start = async (...where: [string | undefined, string?]) => {
    const session = await open(undefined, ...where);
    session.create();
    return tokenIn(await w.commit(session))!;
  };
  return { open, start };
}

describe('a fingerprint', () => {
  test('survives a browser update, and a mismatch ends the session', async () => {
    const { visit, open, heard, stored } = world({
      fingerprint: [userAgent()],
      recordClient: false,
    });
    const token = await visit(undefined, (session) => session.login('u'), chrome('99.0.1'));
    expect(await stored(token)).not.toContain('Chrome');
    expect((await open(token, chrome('100.0.4896.60', '26_1'))).status).toBe('active');
    const stolen = await open(token, firefox);
    expect([stolen.status, stolen.userId]).toEqual(['rejected', undefined]);
    expect((await open(token, chrome('99.0.1'))).status).toBe('unknown');
    expect([...heard('rejected'), ...heard('ended')]).toMatchObject([
      { reason: 'fingerprint', userId: 'u' },
      { reason: 'fingerprint' },
    ]);
  });

  test('ends nothing under a wrong secret or a read-only open, and is not asked of a bare token', async () => {
    const { visit, open, sessions, request } = world({ fingerprint: [userAgent()] });
    const token = await visit(undefined, (session) => session.create(), firefox);
    await open(`${token.slice(0, 23)}${'x'.repeat(43)}`, chrome('1'));
    expect((await sessions.open(request(token), { readOnly: true })).status).toBe('rejected');
    const bare = await sessions.open({ token });
    bare.renew();
    expect((await open(tokenIn(await sessions.commit(bare)), chrome('1'))).status).toBe('rejected');
  });

  test('may be any function of the request, and one added in a deploy logs nobody out', async () => {
    const before = world();
    const token = await before.withCart('tea');
    const { visit, open } = before.sibling({
      fingerprint: [(request: Request) => request.headers.get('x-device')],
    });
    await visit(token, () => {}, { 'x-device': 'a' });
    const longer = before.sibling({
      fingerprint: [userAgent(), (_request, view) => view.header('X-Device')],
    });
    expect(await longer.status(token)).toBe('active');
    expect((await open(token, { 'x-device': 'a' })).status).toBe('active');
    expect((await open(token)).status).toBe('rejected');
  });

  test('that was not called is refused', async () => {
    await expect(world({ fingerprint: [userAgent as never] }).withCart('tea')).rejects.toThrow(
      'userAgent()',
    );
  });

  test.each([
    [{}, '192.0.2.1', '::ffff:192.0.2.1', 'active'],
    [{}, '192.0.2.1', '192.0.2.2', 'rejected'],
    [{ ipv4: 23 }, '192.0.2.1', '::ffff:c000:3ff', 'active'],
    [{ ipv4: 23 }, '192.0.2.1', '192.0.4.1', 'rejected'],
    [{}, '2001:db8:0:1::1', '2001:DB8:0:1:ffff::2', 'active'],
    [{}, '2001:db8:0:1::1', '2001:db8:0:2::1', 'rejected'],
    [{ ipv6: 48 }, '2001:db8:0:1::1', '2001:db8:0:2::1', 'active'],
    [{}, '192.0.2.1', undefined, 'rejected'],
  ])('ipAddress(%o) from %s to %s is %s', async (options, first, second, status) => {
    const { open, start } = from({ fingerprint: [ipAddress(options)] });
    expect((await open(await start(first), second)).status).toBe(status);
  });
});

describe('trustProxy', () => {
  test.each<[SessionsOptions['trustProxy'], string | undefined, string, string | undefined]>([
    [false, '10.0.0.1', '203.0.113.9', '10.0.0.1'],
    [true, '10.0.0.1', '203.0.113.9, 192.0.2.1', '192.0.2.1'],
    [1, undefined, '192.0.2.1:4711', '192.0.2.1'],
    [2, '10.0.0.1', '203.0.113.9, [2001:DB8::1]:443, 10.0.0.2', '2001:db8::1'],
    [5, '10.0.0.1', '192.0.2.1', '192.0.2.1'],
    ['loopback', '::1', '203.0.113.9, 192.0.2.1', '192.0.2.1'],
    [['private', 'fe80::/10'], 'fe80::1%eth0', '203.0.113.9, 192.0.2.1, 172.16.0.1', '192.0.2.1'],
    [['10.0.0.0/8'], '::ffff:10.0.0.1', '192.0.2.1', '192.0.2.1'],
    [['10.0.0.1'], '192.0.2.1', '203.0.113.9, 10.0.0.1', '192.0.2.1'],
    [['private'], '10.0.0.1', '203.0.113.9, <script>', undefined],
    [true, '10.0.0.1', '0x7f.1', undefined],
  ])('%o with the peer %s and "%s" gives %s', async (trustProxy, peer, forwarded, ip) => {
    expect((await from({ trustProxy }).open(undefined, peer, forwarded)).meta.ip).toBe(ip);
  });

  test('a forged X-Forwarded-For neither passes a fingerprint nor fails one', async () => {
    const { open, start } = from({ trustProxy: 1, fingerprint: [ipAddress()] });
    const token = await start('10.0.0.1', '192.0.2.1');
    expect((await open(token, '10.0.0.1', '203.0.113.9, 192.0.2.1')).status).toBe('active');
    expect((await open(token, '10.0.0.1', '192.0.2.1, 203.0.113.9')).status).toBe('rejected');
  });
});
