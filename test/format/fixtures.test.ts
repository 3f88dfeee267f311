import { deepStrictEqual } from 'node:assert';
import { mkdtemp, readFile, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { installed } from '../support/servers.ts';
import { AGENT, application, Everything, everyValue, START, USER } from './content.ts';
import { media } from './media.ts';

for (const [name, { server, open: openMedium }] of Object.entries(media)) {
  describe.skipIf(server && !installed(server))(`what format 1 left in ${name}`, () => {
    test.each(['plain', 'encrypted'])(
      'opens whole, and can be written and revoked: %s',
      async (variant) => {
        const folder = join(import.meta.dirname, '../fixtures/format-1', `${name}-${variant}`);
        const tokens = JSON.parse(await readFile(join(folder, 'tokens.json'), 'utf8'));
        const scratch = await mkdtemp(join(tmpdir(), 'session-models-fixture-'));
        const medium = await openMedium(scratch, folder);
        onTestFinished(async () => {
          await medium.close();
          await rm(scratch, { recursive: true });
        });
        const { sessions, clock, open, visit } = application(medium.store, variant === 'encrypted');
        clock.advance('25s');

        const statuses = {
          replaced: 'replaced',
          retired: 'rejected',
          previous: 'active',
          current: 'active',
          kept: 'active',
          emptied: 'unknown',
          ended: 'unknown',
        };
        for (const [token, status] of Object.entries(statuses))
          expect([token, (await open(tokens[token])).status]).toEqual([token, status]);

        const session = await open(tokens.current);
        const segment = session.segment('s');
        deepStrictEqual(session.get(Everything).value, everyValue());
        expect([session.values.all(), segment.values.all()]).toEqual([{ a: { b: 1 } }, { c: 2 }]);
        expect([session.flash.peek('info'), segment.flash.peek('info')]).toEqual([
          ['root'],
          ['segment'],
        ]);
        expect([session.userId, session.verifyCsrfToken(tokens.csrf)]).toEqual([USER, true]);
        const seen = START + 20_000;
        expect(await sessions.list(USER)).toEqual([
          {
            id: session.id,
            createdAt: START,
            authenticatedAt: START,
            lastSeenAt: START,
            rotatedAt: seen,
            expiresAt: START + 7 * 86_400_000,
            userAgent: AGENT,
            ip: '192.0.2.1',
          },
        ]);

        expect(await visit(tokens.previous, (later) => later.values.set('new', 1))).toBe(
          tokens.current,
        );
        expect((await open(tokens.current)).values.get('new')).toBe(1);
        expect((await open(tokens.kept, 'Another')).status).toBe('rejected');
        expect(await sessions.revoke(tokens.replaced.slice(0, 22))).toBe(true);
        expect((await open(tokens.current)).status).toBe('unknown');
      },
    );
  });
}
