import type { NextRequest } from 'next/server';
import { getSession, withSessions } from 'session-models/next';
import { Cart } from '../../../lib/models';
import { sessions } from '../../../lib/sessions';

export const GET = withSessions(sessions, async (request) => {
  return Response.json((await getSession(request)).get(Cart).items);
});

export const POST = withSessions(sessions, async (request: NextRequest) => {
  (await getSession(request)).get(Cart).items.push(request.nextUrl.searchParams.get('sku')!);
  return new Response(null, { status: 204 });
});
