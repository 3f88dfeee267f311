import type { HeaderList } from '../../http/cache-headers.ts';
import { deadlineOf } from '../../record/expiry.ts';
import { sameHash } from '../../record/token.ts';
import type { Reply } from '../../request/extension.ts';
import { isHidden } from '../../request/opening.ts';
import { deviceOf, isPass, offerChallenge, offerPass, openOffer } from './binding.ts';
import type { Settings } from './settings.ts';

const NO_STORE: HeaderList[0] = ['cache-control', 'no-store'];

/** What an application's response says about binding. */
export function deviceHeaders(settings: Settings, reply: Reply): HeaderList {
  const { client, context } = reply;
  const { transport } = context.config;
  if (client === undefined || transport.ambient === false) return [];
  // A logout without the proof may not end the session. But the owner may be the one who asked, and
  // must not be logged in again by the next refresh.
  if (reply.hasLoggedOut && !reply.loggedIn && isHidden(reply.opening)) {
    return [...transport.clear(), ...settings.cookies.clear(client), NO_STORE];
  }
  // Without its proof, the browser asks for another and learns that the binding is over.
  if (reply.send === null) return settings.cookies.clear(client);
  return [...passHeaders(settings, reply), ...offerHeaders(settings, reply)];
}

/** A login sets the pass. One that is in use is set again with each token, to last as long. */
function passHeaders({ cookies }: Settings, reply: Reply): HeaderList {
  const { client, held, send, loggedIn, context } = reply;
  const { config } = context;
  if (held === undefined || send === undefined) return [];
  const { head } = held.record;
  const device = deviceOf(head);
  const now = config.now();
  const offer = loggedIn ? openOffer(device, now) : undefined;
  const inUse = device.bound === false ? cookies.pass.read(client) : [];
  const pass = offer ? offerPass(offer) : inUse.find((value) => isPass(device.binding!, value));
  const lasts = (head.persistent ?? config.persistent) ? deadlineOf(config, head) - now : undefined;
  return pass === undefined ? [] : [cookies.pass.set(pass, lasts)];
}

/**
 * Only the login's own response makes the offer. If that can carry nothing but cookies, the offer
 * waits in one, and leaves with the next response that can.
 */
function offerHeaders({ path, cookies }: Settings, reply: Reply): HeaderList {
  const { client, held, send, context } = reply;
  if (held === undefined) return [];
  const now = context.config.now();
  const offer = openOffer(deviceOf(held.record.head), now);
  if (offer === undefined) return [];

  const challenge = offerChallenge(offer);
  const registration: HeaderList[0] = [
    'secure-session-registration',
    `(ES256 RS256);path="${path}";challenge="${challenge}";authorization="${held.token.id}"`,
  ];
  if (reply.loggedIn && send !== undefined) {
    return [reply.cookiesOnly ? cookies.offer.set(challenge, offer.until - now) : registration];
  }
  const waits = cookies.offer.read(client).some((value) => sameHash(challenge, value));
  if (!waits || reply.cookiesOnly) return [];
  return [cookies.offer.clear(), registration, NO_STORE];
}
