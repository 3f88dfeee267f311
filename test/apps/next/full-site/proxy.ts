import { NextResponse } from 'next/server';
import { withSessions } from 'session-models/next';
import { sessions } from './lib/sessions';

export const proxy = withSessions(sessions, () => NextResponse.next(), { eager: true });

export const config = { matcher: '/touched' };
