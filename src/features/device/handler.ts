import { engineOf } from '../../request/exchange.ts';
import type { Sessions } from '../../contract/sessions.ts';

/**
 * Answers the browser's registration and refresh requests, where no adapter sees every request.
 * Route `POST` at the binding's `path` to it. Any other path gets 404.
 */
export function deviceHandler(sessions: Sessions): (request: Request) => Promise<Response> {
  const { answer } = engineOf(sessions, 'deviceHandler()');
  if (answer === undefined) {
    throw new TypeError('deviceHandler() needs createSessions({ device: deviceBinding() })');
  }
  return async (request) => {
    const { status = 404, headers = [], body } = (await answer(request)) ?? {};
    return new Response(body || null, { status, headers });
  };
}
