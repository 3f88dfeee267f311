import { NextResponse, type NextRequest } from 'next/server';
import { sessionProxy, withSessions } from 'session-models/next';
import { bound, sessions } from './lib/sessions';

const touch = withSessions(sessions, () => NextResponse.next(), { eager: true });
const bind = sessionProxy(bound);

export const proxy = (request: NextRequest) =>
  request.nextUrl.pathname === '/bound' ? bind(request) : touch(request);

export const config = { matcher: ['/touched', '/bound'] };
