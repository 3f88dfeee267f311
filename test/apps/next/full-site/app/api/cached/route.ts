import { unstable_cache } from 'next/cache';
import { getSession, readSession, takeFlash, withSessions } from 'session-models/next';
import { login } from '../../../lib/actions';
import { sessions } from '../../../lib/sessions';

export const GET = withSessions(sessions, async (request) => {
  await getSession(request);
  const uses = [
    () => readSession(sessions),
    () => takeFlash(sessions, 'info'),
    () => getSession(request),
    () => login(),
  ];
  const results = uses.map((use, at) =>
    unstable_cache(() => use().then(() => 'cached'), [String(at)])().catch(String),
  );
  return Response.json(await Promise.all(results));
});
