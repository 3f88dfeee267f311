import { cookies } from 'next/headers';
import { getSession, withSessions } from 'session-models/next';
import { sessions } from '../../../lib/sessions';

export const POST = withSessions(sessions, async (request) => {
  (await getSession(request)).logout();
  (await cookies()).set('theme', 'light');
  return new Response(null, { status: 204 });
});
