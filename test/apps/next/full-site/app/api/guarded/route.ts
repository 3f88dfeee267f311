import { csrfProtection, getSession, withSessions } from 'session-models/next';
import { sessions } from '../../../lib/sessions';

export const GET = withSessions(sessions, async (request) => {
  return new Response((await getSession(request)).csrfToken());
});

export const POST = withSessions(
  sessions,
  csrfProtection(async (request) => new Response((await request.formData()).get('note'))),
);
