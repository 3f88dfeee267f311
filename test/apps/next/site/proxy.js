import { NextResponse } from 'next/server';
import { getSession, sessionProxy } from 'session-models/next';
import { act } from './shop/index.js';
import { sessions } from './shop/sessions.js';

export const proxy = sessionProxy(sessions, async (request) => {
  const query = request.nextUrl.searchParams;
  if (!query.has('proxy')) return undefined;
  await act(await getSession(request), `?${query.get('proxy')}`);
  if (query.has('rewrite')) {
    const headers = new Headers(request.headers);
    headers.set('x-note', 'from the proxy');
    return NextResponse.rewrite(new URL('/page', request.url), { request: { headers } });
  }
  return query.has('redirect') ? NextResponse.redirect(new URL('/page', request.url)) : undefined;
});
