import type { Session, Sessions } from 'session-models';

/** One request without a framework. Gives the token that the client holds afterwards. */
export async function visit(
  sessions: Sessions,
  token: string | undefined,
  handler: (session: Session) => unknown,
) {
  const headers = { cookie: `__Host-session=${token ?? ''}` };
  const session = await sessions.open(new Request('https://shop.test/', { headers }));
  await handler(session);
  const cookie = (await sessions.commit(session)).find(([name]) => name === 'set-cookie');
  return /=([^;]*)/.exec(cookie?.[1] ?? '')?.[1] ?? token!;
}
