import { getSession, readSession, withSessions } from 'session-models/next';
import { login } from '../../../lib/actions';
import { Cart } from '../../../lib/models';
import { sessions } from '../../../lib/sessions';

export const POST = withSessions(sessions, async (request) => {
  (await getSession(request)).get(Cart).items.push('route');
  await login();
  const session = await readSession(sessions);
  return Response.json([session.userId, session.get(Cart).items]);
});
