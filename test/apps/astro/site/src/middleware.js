import { sequence } from 'astro:middleware';
import { getSession, sessionMiddleware } from 'session-models/astro';
import { sessions } from '../lib/shop/sessions.js';

async function flash(context, next) {
  if (context.url.pathname === '/page') {
    context.locals.flash = (await getSession(context)).flash.take('info');
  }
  return context.url.pathname === '/alias' ? next('/component?add=mug') : next();
}

export const onRequest = sequence(sessionMiddleware(sessions), flash);
