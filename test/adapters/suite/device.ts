import { deviceBinding } from 'session-models/device';
import { testClock } from 'session-models/testing';
import { expect, test } from 'vitest';
import { Agent } from '../../device/agent.ts';
import { startApp } from './harness.ts';

export function deviceRules(framework) {
  test('a login is bound and refreshed past csrfProtection, and a copy is rejected', async () => {
    const clock = testClock();
    const app = await startApp(
      framework,
      async (request) => {
        const session = await request.session();
        if (request.path === '/login') session.login('ada');
        return { body: session.status };
      },
      { sessions: { device: deviceBinding(), now: clock.now }, csrf: { requireToken: true } },
    );
    const owner = new Agent((path, init) => fetch(app.origin + path, init));
    await owner.fetch('/login');
    expect((await owner.register()).status).toBe(200);
    const thief = owner.copy();
    clock.advance('10m');
    expect((await owner.refresh()).status).toBe(200);
    expect([await owner.visit(), await thief.visit()]).toEqual(['active', 'rejected']);
  });
}
