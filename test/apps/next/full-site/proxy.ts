import { NextResponse, type NextRequest } from 'next/server';
import { getSession, sessionProxy, withSessions } from 'session-models/next';
import { bound, sessions } from './lib/sessions';

const touch = withSessions(sessions, () => NextResponse.next(), { eager: true });
const bind = sessionProxy(bound);
const plain = sessionProxy(sessions, async (request: NextRequest) => {
  if (request.nextUrl.searchParams.has('login')) (await getSession(request)).login('first');
});

export function proxy(request: NextRequest) {
  const { pathname } = request.nextUrl;
  return (pathname === '/bound' ? bind : pathname === '/touched' ? touch : plain)(request);
}

export const config = { matcher: ['/touched', '/bound', '/news', '/api/poll'] };
