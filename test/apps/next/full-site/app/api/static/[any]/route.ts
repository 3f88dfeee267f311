import { getSession, withSessions } from 'session-models/next';
import { sessions } from '../../../../lib/sessions';

export const dynamic = 'force-static';

export const GET = withSessions(sessions, async (request) =>
  Response.json((await getSession(request)).csrfToken()),
);
