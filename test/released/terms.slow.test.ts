import { createSessions, headerTransport, memoryStore } from 'session-models';
import { testClock } from 'session-models/testing';
import { describe, expect, test } from 'vitest';
import { importFrom } from '../../scripts/releases.mjs';
import { builtRelease, hasRelease, VERSIONS } from './release.ts';

describe.skipIf(!hasRelease())('the timeouts that a record states', () => {
  test.each(VERSIONS)('outlast a write by release %s', async (version) => {
    const release = await importFrom(builtRelease(version), '');
    const clock = testClock();
    const shared = { store: memoryStore(), transport: headerTransport(), now: clock.now };
    const today = createSessions({ ...shared, idleTimeout: '30m' });
    const earlier = release.createSessions({ ...shared, idleTimeout: '30m' });
    const withDefaults = createSessions(shared);

    const started = await today.open({ token: undefined });
    started.login('first');
    const token = new Map(await today.commit(started)).get('x-session-token');
    const written = await earlier.open({ token });
    written.values.set('theme', 'dark');
    await earlier.commit(written);

    expect((await withDefaults.open({ token })).values.get('theme')).toBe('dark');
    clock.advance('31m');
    expect((await withDefaults.open({ token })).status).toBe('expired');
  });
});
