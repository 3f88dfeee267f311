import { getSession, withSessions } from 'session-models/next';
import { sessions } from '../../../lib/sessions';

export const GET = withSessions(sessions, async (request) =>
  Response.json((await getSession(request, { passive: true })).status),
);
