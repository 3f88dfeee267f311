import type { HeaderList } from '../engine/exchange.ts';
import { deadlineOf } from '../record/expiry.ts';
import { sameHash } from '../record/token.ts';
import type { RequestState } from '../request/state.ts';
import { deviceOf, offerChallenge, offerPass, openOffer } from './binding.ts';
import type { Settings } from './settings.ts';

/**
 * What a response says about binding. Only the login's own response makes the offer. If that can
 * carry nothing but cookies, the offer waits in one, and leaves with the next response that can.
 */
export function offerHeaders({ path, cookies }: Settings, state: RequestState): HeaderList {
  const { client, held, send, context } = state;
  const { config } = context;
  if (client === undefined || config.transport.ambient === false) return [];
  // Without its proof, the browser asks for another and learns that the binding is over.
  if (send === null) return cookies.clear(client);
  if (held === undefined) return [];
  const { head } = held.record;
  const now = config.now();
  const offer = openOffer(deviceOf(head), now);
  if (offer === undefined) return [];

  const challenge = offerChallenge(offer);
  const registration: HeaderList[0] = [
    'secure-session-registration',
    `(ES256 RS256);path="${path}";challenge="${challenge}";authorization="${held.token.id}"`,
  ];
  if (state.loggedIn && send !== undefined) {
    const lasts =
      (head.persistent ?? config.persistent) ? deadlineOf(config, head) - now : undefined;
    return [
      cookies.pass.set(offerPass(offer), lasts),
      state.cookiesOnly ? cookies.offer.set(challenge, offer.until - now) : registration,
    ];
  }
  const waits = cookies.offer.read(client).some((value) => sameHash(challenge, value));
  if (!waits || state.cookiesOnly) return [];
  return [cookies.offer.clear(), registration, ['cache-control', 'no-store']];
}
