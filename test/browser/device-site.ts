import { once } from 'node:events';
import { createServer } from 'node:https';
import express from 'express';
import { verifyOrigin } from 'session-models';
import { deviceBinding } from 'session-models/device';
import { csrfProtection, getSession, sessionMiddleware } from 'session-models/express';
import { onTestFinished } from 'vitest';
import { WebSocketServer } from 'ws';
import { Cart, world } from '../support/world.ts';

const stateOf = (session) => ({
  status: session.status,
  user: session.userId,
  bound: session.meta.deviceBound,
});

/** An Express site with device binding, over HTTPS, on a clock of its own. */
export async function startSite(tls, options = {}) {
  const kit = world({ device: deviceBinding(), ...options });
  const { sessions } = kit;
  /** What the browser's own requests were answered with, such as `refresh 403`. */
  const answers: string[] = [];
  /** The kinds of request whose successful answers never reach the browser. */
  const losing = new Set<string>();

  const app = express();
  app.post('/_session/device', (req, res, next) => {
    const kind = req.headers['sec-secure-session-id'] ? 'refresh' : 'register';
    const end = res.end.bind(res);
    res.end = (body) => {
      const isLost = losing.has(kind) && res.statusCode === 200;
      const over = body.includes('"continue":false');
      answers.push(`${kind} ${isLost ? 'lost' : over ? 'over' : res.statusCode}`);
      // Chromium would send the request again after a reset, so a gateway's error stands in for it.
      if (!isLost) return end(body);
      for (const name of res.getHeaderNames()) res.removeHeader(name);
      res.statusCode = 502;
      return end();
    };
    next();
  });
  app.get('/favicon.ico', (_req, res) => res.sendStatus(204));
  app.get('/link/:to', (req, res) => res.send(`<a href="${origin}/${req.params.to}">Go</a>`));
  app.use(sessionMiddleware(sessions), csrfProtection({ requireToken: true }));
  app.get('/:action', async (req, res) => {
    const session = await getSession(req);
    const { action } = req.params;
    if (action.startsWith('login')) session.login('ada');
    if (action === 'renew') session.renew();
    if (action === 'logout') session.logout();
    if (action === 'add') session.get(Cart).items.push('ink');
    if (action === 'login-and-redirect') res.redirect(303, '/me');
    else res.type('text').send(JSON.stringify(stateOf(session)));
  });
  app.use((error, _req, res, _next) => res.status(error.status).type('text').send('{}'));

  const server = createServer(tls, app).listen(0, '127.0.0.1');
  new WebSocketServer({ server, verifyClient: ({ req }) => verifyOrigin(req) }).on(
    'connection',
    (socket, request) =>
      void sessions.open(request).then((session) => socket.send(JSON.stringify(stateOf(session)))),
  );
  await once(server, 'listening');
  onTestFinished(() => {
    server.closeAllConnections();
    server.close();
  });
  const { port } = server.address();
  const origin = `https://shop.test:${port}`;
  return { ...kit, answers, losing, origin, elsewhere: `https://elsewhere.test:${port}` };
}
