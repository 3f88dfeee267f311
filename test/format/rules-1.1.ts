import type { SessionStore } from 'session-models';
import { expect, test } from 'vitest';
import { application, COOKIE, Credential, Money, OLD_JAR, Order, type Jar } from './content-1.1.ts';
import type { Load } from './media.ts';

/** What must hold of all that `populateSince11` left. `fixture` is filled in before the first test. */
export function rulesSince11(load: Load, fixture: { store: SessionStore; tokens: any }) {
  const start = (options?) => application(load, fixture.store, options);
  const stored = async (jar: Jar) => (await fixture.store.read(jar[COOKIE].slice(0, 22)))!.data;

  test('keeps tags, and merges by them', async () => {
    const { tagged } = fixture.tokens;
    const { sessions, open, visit } = await start();
    const [tags] = /^"order"\t#.*$/m.exec(await stored(tagged))!;
    await visit(tagged, (session) => session.values.set('other', 1));
    expect(await stored(tagged)).toContain(tags);

    const slow = await open(tagged);
    slow.get(Order).lines[1].note = 'green';
    await visit(tagged, (session) => session.get(Order).lines.shift());
    await sessions.commit(slow);
    const { lines, total } = (await open(tagged)).get(Order);
    expect(lines).toEqual([{ name: 'tea', note: 'green' }, { name: 'pot' }]);
    expect(total).toStrictEqual(new Money(250));
  });

  test('takes both secrets and both CSRF tokens of a joined login, and ends both at once', async () => {
    const { joined } = fixture.tokens;
    const { sessions, clock, open, visit } = await start();
    expect(await stored(joined[0].jar)).toContain('"csrfAliases"');
    expect(joined[0].jar).not.toEqual(joined[1].jar);
    clock.advance('1h');
    for (const [at, { jar }] of joined.entries())
      await visit(jar, (session) => session.values.set(`by ${at}`, true));
    for (const { jar } of joined) {
      const session = await open(jar);
      expect(session.userId).toBe('joined');
      expect(session.values.all()).toEqual({ cart: 'tea', 'by 0': true, 'by 1': true });
      expect(joined.map(({ csrf }) => session.verifyCsrfToken(csrf))).toEqual([true, true]);
    }
    expect(await sessions.list('joined')).toHaveLength(1);
    await visit(joined[0].jar, (session) => session.logout());
    expect((await open(joined[1].jar)).status).toBe('unknown');
  });

  test('honours a lease until it runs out', async () => {
    const { clock, open } = await start();
    const refresh = async () =>
      (await open(fixture.tokens.leased)).refresh(Credential, {
        when: ({ access }) => access === 'old',
        run: (credential) => (credential.access = 'new'),
        wait: '0ms',
      });
    await expect(refresh()).rejects.toMatchObject({ code: 'COMMIT_CONTENDED' });
    clock.advance('1m');
    expect((await refresh()).access).toBe('new');
  });

  test('refuses a login that arrived before a cut-off, and no later one', async () => {
    const { sessions, clock, open, visit } = await start();
    const early = await open({});
    clock.advance('1m');
    early.login('cut off');
    await expect(sessions.commit(early)).rejects.toMatchObject({ code: 'WRITE_DROPPED' });
    await visit({}, (session) => session.login('cut off'));
    expect(await sessions.list('cut off')).toHaveLength(1);
  });

  test('moves the session of an interim cookie into the first', async () => {
    const { interim } = fixture.tokens;
    const { open, visit } = await start();
    expect(Object.keys(interim)).toEqual([`${COOKIE}-interim`]);
    await visit(interim, undefined, { 'sec-fetch-site': 'same-origin' });
    expect(Object.keys(interim)).toEqual([COOKIE]);
    expect((await open(interim)).values.get('from')).toBe('elsewhere');
  });

  test('opens an imported session, and does not import it again', async () => {
    const { imported } = fixture.tokens;
    const { clock, visit, visitBridge } = await start();
    expect(await visitBridge(imported)).toEqual(['tea']);
    await visit(imported, (session) => session.logout());
    clock.advance('1h');
    expect(await visitBridge({ ...OLD_JAR })).toBe(null);
  });

  test('enforces a binding, and refreshes its proof', async () => {
    const { key, bound } = fixture.tokens;
    const { clock, open, device } = await start({ binds: true });
    expect(await open(bound.jar)).toMatchObject({ userId: 'bound', meta: { deviceBound: true } });
    expect((await open({ [COOKIE]: bound.jar[COOKIE] })).status).toBe('rejected');
    clock.advance('11m');
    expect((await open(bound.jar)).status).toBe('rejected');
    expect(await device(bound.jar, key).refresh(bound.binding)).toBe(200);
    expect((await open(bound.jar)).userId).toBe('bound');
  });

  test('binds a device that takes an open offer', async () => {
    const { key, offered } = fixture.tokens;
    const { open, device } = await start({ binds: true });
    await device(offered.jar, key).register(offered.offer);
    expect(await open(offered.jar)).toMatchObject({
      userId: 'offered',
      meta: { deviceBound: true },
    });
  });
}
