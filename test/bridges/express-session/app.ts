import { once } from 'node:events';
import { promisify } from 'node:util';
import flash from 'connect-flash';
import express5 from 'express';
import { Passport } from 'passport';
import { Strategy } from 'passport-local';

export type Handler = (req: any, res: any) => unknown;

/** Calls a method that takes a callback. */
export const call = (target: any, method: string, ...args: unknown[]): Promise<any> =>
  promisify(target[method]).apply(target, args);

export interface AppOptions {
  express?: any;
  serialize?: (user: any) => unknown;
  deserialize?: (stored: any) => unknown;
}

/** An application as it was written for express-session. Only `middleware` varies. */
export async function startApp(middleware: unknown, options: AppOptions = {}) {
  const { express = express5, serialize = (user) => user.id } = options;
  const { deserialize = (id) => ({ id }) } = options;
  const passport = new Passport();
  passport.use(
    new Strategy((id, password, done) =>
      password === 'right' ? done(null, { id }) : done(null, false, { message: 'Wrong password' }),
    ),
  );
  passport.serializeUser((user, done) => done(null, serialize(user)));
  passport.deserializeUser((stored, done) => done(null, deserialize(stored) as any));

  const handlers: Handler[] = [];
  const errors: any[] = [];
  const app = express().use(middleware, flash(), passport.session());
  app.get('/login', (req, res, next) =>
    passport.authenticate('local', {
      keepSessionInfo: 'keep' in req.query,
      successReturnToOrRedirect: '/',
      failureRedirect: '/retry',
      failureFlash: true,
    })(req, res, next),
  );
  app.get('/logout', (req, res, next) =>
    req.logout({ keepSessionInfo: 'keep' in req.query }, (error) =>
      error ? next(error) : res.redirect('/'),
    ),
  );
  app.get('/add/:item', (req, res) => {
    (req.session.cart ??= []).push(req.params.item);
    res.json({});
  });
  app.get('/state', (req, res) => {
    const { cookie: _cookie, passport: _passport, ...data } = req.session;
    res.json({ user: req.user?.id, ...data });
  });
  app.get('/run/:at', async (req, res, next) => {
    try {
      const result = await handlers[req.params.at](req, res);
      if (!res.headersSent) res.json({ result });
    } catch (error) {
      next(error);
    }
  });
  app.use((error, _req, res, _next) => {
    errors.push(error);
    res.status(error.status ?? 500).json({ code: error.code, message: error.message });
  });

  const server = app.listen(0, '127.0.0.1');
  await once(server, 'listening');
  return {
    url: `http://127.0.0.1:${server.address().port}`,
    server,
    errors,
    /** The path at which `handler` runs. */
    route: (handler: Handler) => `/run/${handlers.push(handler) - 1}`,
    close() {
      server.closeAllConnections();
      server.close();
    },
  };
}
