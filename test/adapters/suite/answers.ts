import { expect, test } from 'vitest';
import { startApp } from './harness.ts';

const ENGINE = Symbol.for('session-models.engine');

/** Gives `sessions` an endpoint of its own at /own, as device binding does. */
export function withEndpoint(sessions, body = '{"own":true}') {
  sessions[ENGINE].answer = (request, remoteAddress) => {
    if (!request.url.endsWith('/own')) return undefined;
    const headers = [
      ['content-type', 'application/json'],
      ['set-cookie', 'a=1'],
      ['set-cookie', 'b=2'],
      ['x-seen', `${request.method} ${remoteAddress ?? request.socket.remoteAddress}`],
    ];
    return Promise.resolve({ status: 403, headers, body });
  };
  return sessions;
}

export function answerRules(framework) {
  test.each(['{"own":true}', ''])(
    'the answer %j leaves ahead of eager, csrfProtection and the handler',
    async (body) => {
      const paths = [];
      const app = await startApp(framework, ({ path }) => void paths.push(path), {
        install: (sessions) => [[withEndpoint(sessions, body), { eager: true }]],
        csrf: { requireToken: true },
      });
      const cookie = await app.seed();
      const answer = await app.send('/own', { method: 'POST', cookie });
      expect(answer).toMatchObject({ status: 403, text: body, cookies: ['a=1', 'b=2'] });
      expect(answer.headers['content-type']).toMatch(/^application\/json/);
      expect(answer.headers['x-seen']).toBe('POST 127.0.0.1');
      expect([app.control.reads, app.errors]).toEqual([0, []]);
      await app.send('/other');
      expect(paths).toEqual(['/other']);
    },
  );
}
