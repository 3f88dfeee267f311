import { join } from 'node:path';
import express, { type Express, type NextFunction, type Request, type Response } from 'express';
import type { Session, Sessions } from 'session-models';
import { csrfProtection, getSession, sessionMiddleware } from 'session-models/express';
import type { Accounts } from './accounts.ts';
import { Cart } from './cart.ts';
import { CATALOG, findProduct } from './catalog.ts';
import { UserService } from './user-service.ts';
import { cartPage } from './views/cart.ts';
import { catalogPage } from './views/catalog.ts';
import { devicesPage } from './views/devices.ts';
import { errorPage } from './views/error.ts';
import type { Visitor } from './views/layout.ts';
import { loginPage } from './views/login.ts';

export function createApp(sessions: Sessions, accounts: Accounts): Express {
  /** What every page shows. It uses up the flash messages, so call it only to render one. */
  function visitorOf(session: Session): Visitor {
    return {
      name: new UserService(session, accounts).current()?.name,
      cartCount: session.get(Cart).count(),
      notices: session.flash.take<string>('notice'),
      problems: session.flash.take<string>('problem'),
      // A request with no cookie needs no token, and making one would store a session for every
      // passer-by.
      csrfToken: session.status === 'new' ? undefined : session.csrfToken(),
    };
  }

  const app = express().disable('x-powered-by');
  app.use((_req, res, next) => {
    res.set('Content-Security-Policy', "default-src 'self'; frame-ancestors 'none'");
    next();
  });
  app.use(express.static(join(import.meta.dirname, 'public')));
  app.use(express.urlencoded(), sessionMiddleware(sessions), csrfProtection());

  app.get('/', async (req, res) => {
    res.send(catalogPage(visitorOf(await getSession(req)), CATALOG));
  });

  app.get('/cart', async (req, res) => {
    const session = await getSession(req);
    res.send(cartPage(visitorOf(session), session.get(Cart)));
  });

  app.post('/cart/:sku', async (req, res, next) => {
    const product = findProduct(req.params.sku);
    if (product === undefined) return next();
    const session = await getSession(req);
    // A quantity is a counter. Through `update`, two tabs that add at once both count.
    session.update(Cart, (cart) => cart.add(product.sku));
    session.flash.add('notice', `${product.name} added to your cart.`);
    res.redirect(303, '/');
  });

  app.post('/cart/:sku/remove', async (req, res) => {
    const session = await getSession(req);
    session.get(Cart).remove(req.params.sku);
    res.redirect(303, '/cart');
  });

  app.get('/login', async (req, res) => {
    res.send(loginPage(visitorOf(await getSession(req)), { loggedOut: 'out' in req.query }));
  });

  app.post('/login', async (req, res) => {
    const session = await getSession(req);
    const name = field(req, 'name');
    const remember = field(req, 'remember') === 'on';
    const users = new UserService(session, accounts);
    const account = await users.login(name, field(req, 'password'), remember);
    if (account === undefined) {
      res.status(422).send(loginPage(visitorOf(session), { refused: { name, remember } }));
      return;
    }
    session.flash.add('notice', `Welcome, ${account.name}.`);
    res.redirect(303, '/');
  });

  app.post('/logout', async (req, res) => {
    new UserService(await getSession(req), accounts).logout();
    // No flash message: it would start a new session, and leave a cookie behind.
    res.redirect(303, '/login?out');
  });

  app.use('/devices', async (req, res, next) => {
    const session = await getSession(req);
    if (session.userId !== undefined) return next();
    session.flash.add('problem', 'Log in to see your devices.');
    res.redirect(303, '/login');
  });

  app.get('/devices', async (req, res) => {
    const session = await getSession(req);
    res.send(devicesPage(visitorOf(session), await sessions.list(session.userId!), session.id));
  });

  app.post('/devices/:id/revoke', async (req, res) => {
    const session = await getSession(req);
    if (req.params.id === session.id) return res.redirect(307, '/logout');
    // Ids are public. `userId` keeps one user from ending another's session.
    const revoked = await sessions.revoke(req.params.id, { userId: session.userId });
    if (revoked) session.flash.add('notice', 'That device is logged out.');
    else session.flash.add('problem', 'That device is not logged in to your account.');
    res.redirect(303, '/devices');
  });

  app.post('/devices/revoke-others', async (req, res) => {
    const session = await getSession(req);
    await sessions.revokeUser(session.userId!, { except: session });
    session.flash.add('notice', 'All other devices are logged out.');
    res.redirect(303, '/devices');
  });

  app.use((_req, res) => {
    res.status(404).send(errorPage(404));
  });

  // A CSRF refusal (403), a write to an ended session (409) and a store that is down (503) all
  // arrive here, each with its status.
  app.use((error: { status?: number }, _req: Request, res: Response, next: NextFunction) => {
    if (res.headersSent) return next(error);
    const { status = 500 } = error;
    if (status >= 500) console.error(error);
    res.status(status).send(errorPage(status));
  });

  return app;
}

/** A form may leave a field out, or send it twice. */
function field(req: Request, name: string): string {
  const value = (req.body as Record<string, unknown> | undefined)?.[name];
  return typeof value === 'string' ? value : '';
}
