import { unauthorized } from 'next/navigation';
import { csrfProtection, getSession, withSessions } from 'session-models/next';
import { act, view } from '../../shop/index.js';
import { sessions } from '../../shop/sessions.js';

export const GET = withSessions(sessions, async (request) =>
  Response.json(view(await getSession(request))),
);

export const POST = withSessions(
  sessions,
  csrfProtection(async (request) => {
    if ((await act(await getSession(request), request.url)) === 'refuse') unauthorized();
    return new Response(null, { status: 303, headers: { location: '/shop' } });
  }),
);
