'use server';

import { refresh } from 'next/cache';
import { forbidden, notFound, redirect } from 'next/navigation';
import { readSession, sessionAction } from 'session-models/next';
import { Cart, Order, Wallet } from './models';
import { bearer, bound, scoped, sessions, tenants } from './sessions';

export const add = sessionAction(sessions, async (session, sku: string) => {
  session.get(Cart).items.push(sku);
  refresh();
  return session.get(Cart).items.length;
});

export const addThen = sessionAction(sessions, async (session, how: string) => {
  session.get(Cart).items.push(how);
  if (how === 'redirect') redirect('/?redirected');
  if (how === 'not-found') notFound();
  if (how === 'forbidden') forbidden();
  if (how === 'save') await session.save();
  if (how === 'logout') session.logout();
  throw new Error('The action failed');
});

export const addNested = sessionAction(sessions, async (session) => {
  await add('inner');
  const seen = (await readSession(sessions)).get(Cart).items.join('+');
  session.get(Cart).items.push(`saw ${seen}`);
});

export async function addInTurn() {
  const before = (await readSession(sessions)).get(Cart).items.length;
  await add(`had ${before}`);
  await add(`had ${(await readSession(sessions)).get(Cart).items.length}`);
}

export const login = sessionAction(sessions, async (session) => session.login('first'));

export const logout = sessionAction(sessions, async (session) => session.logout());

export const loginAndLeave = sessionAction(sessions, async (session) => {
  session.login('first');
  redirect('/');
});

export const fill = sessionAction(sessions, async (session) => {
  const order = session.get(Order);
  order.add('tea', 2);
  order.notes.set('door', 'blue');
  order.placedAt = new Date(1234);
  session.get(Wallet).add(5);
  session.values.set('prefs', { theme: 'dark' });
  redirect('/rich');
});

export const loginScoped = sessionAction(scoped, async (session, persistent: boolean) => {
  session.login('first', { persistent });
});

export const logoutScoped = sessionAction(scoped, async (session) => session.logout());

export const loginBearer = sessionAction(bearer, async (session) => session.login('first'));

export const loginBound = sessionAction(bound, async (session) => session.login('first'));

export const loginTenant = sessionAction(tenants, async (session) => {
  session.login('first');
  redirect('/tenant?welcome');
});
