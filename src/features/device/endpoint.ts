/*
 * The two requests that a browser makes by itself. The status matters: after a 5xx it keeps its
 * binding and tries later, and after any 4xx but a 403 with a challenge it gives the binding up.
 */
import type { Context } from '../../storage/context.ts';
import type { HeaderList } from '../../http/cache-headers.ts';
import type { Answer } from '../../request/extension.ts';
import { Client } from '../../http/client.ts';
import type { HttpRequest } from '../../http/request.ts';
import { digest, isId, randomText } from '../../record/token.ts';
import { deviceOf, refreshChallenge, refreshed, registered, type Grant } from './binding.ts';
import { formatIdentifier, parseIdentifier, type Identifier } from './identifier.ts';
import { changeDevice, findBound, findOffered, hasBinding } from './records.ts';
import type { Settings } from './settings.ts';
import { isSignedBy, parseSignedChallenge } from './signed-challenge.ts';

/** The cookie ends this long before its proof, so that no request leaves with one and arrives late. */
const TRAVEL_TIME = 10_000;

/** What comes before the path in a whole URL, and after it. */
const AROUND_PATH = /^https?:\/\/[^/?]*|\?.*/gs;

/** As `Engine.answer`. */
export function answer(
  settings: Settings,
  context: Context,
  request: HttpRequest,
): Promise<Answer> | undefined {
  const { method, url = '' } = request;
  if (method !== 'POST' || url.replace(AROUND_PATH, '') !== settings.path) return undefined;
  const client = new Client(request, undefined, context.config.isProxy);
  const named = client.header('sec-secure-session-id');
  const answered =
    named === undefined
      ? register(settings, context, client)
      : refresh(settings, context, client, named);
  return answered.catch((error: unknown) => {
    context.events.report('device', error);
    return reply(503);
  });
}

/**
 * The challenge shows that this is the login's browser, since no copy of the cookies holds it.
 * Cookies cannot be demanded: after a login that another site led to, the browser withholds them.
 */
async function register(settings: Settings, context: Context, client: Client): Promise<Answer> {
  const { config } = context;
  const signed = parseSignedChallenge(client.header('secure-session-response') ?? '');
  if (signed?.key === undefined) return reply(400);
  const { key, challenge, authorization } = signed;
  if (typeof authorization !== 'string' || !isId(authorization)) return reply(400);
  const found = isSignedBy(signed, key)
    ? await findOffered(context, authorization, client)
    : undefined;
  if (found === undefined) return reply(401);

  const id = randomText(config.entropy, 16);
  const grant = newGrant(settings, context);
  const { head, stored } = await changeDevice(context, found, (latest) =>
    registered(deviceOf(latest), { id, key, challenge }, grant, config.now()),
  );
  if (!stored) return reply(401);
  const identifier = { bindingId: id, sessionId: found.id, owner: digest(head!.user) };
  return granted(settings, identifier, grant, [settings.cookies.pass.clear()]);
}

async function refresh(
  settings: Settings,
  context: Context,
  client: Client,
  named: string,
): Promise<Answer> {
  const { config } = context;
  const identifier = parseIdentifier(named);
  const response = client.header('secure-session-response');
  const signed = response === undefined ? undefined : parseSignedChallenge(response);
  if (identifier === undefined || (response !== undefined && !signed)) return reply(400);

  const found = await findBound(context, identifier, client);
  let head = found?.record.head;
  if (found !== undefined && signed !== undefined) {
    if (!isSignedBy(signed, deviceOf(head).binding!.key)) return reply(401);
    const grant = newGrant(settings, context);
    const change = await changeDevice(context, found, (latest) =>
      hasBinding(latest, identifier)
        ? refreshed(deviceOf(latest), signed.challenge, grant, config.now())
        : undefined,
    );
    if (change.stored) return granted(settings, identifier, grant, []);
    head = change.head;
  }

  const name = formatIdentifier(identifier);
  if (head === undefined || !hasBinding(head, identifier)) {
    return json({ session_identifier: name, continue: false }, []);
  }
  const challenge = refreshChallenge(deviceOf(head).binding!, config.now());
  return reply(403, [['secure-session-challenge', `"${challenge}";id="${name}"`]]);
}

function newGrant({ proofLifetime }: Settings, { config }: Context): Grant {
  const { entropy, now } = config;
  return {
    proof: randomText(entropy, 32),
    nonce: randomText(entropy, 16),
    until: now() + proofLifetime,
  };
}

function granted(
  settings: Settings,
  identifier: Identifier,
  grant: Grant,
  more: HeaderList,
): Answer {
  const proof = settings.cookies.proof(identifier.bindingId);
  const instructions = {
    session_identifier: formatIdentifier(identifier),
    refresh_url: settings.path,
    scope: { include_site: false },
    credentials: [{ type: 'cookie', name: proof.name, attributes: proof.attributes }],
    // Otherwise a link from another site would arrive without a proof, and seem to be logged out.
    allowed_refresh_initiators: ['*'],
  };
  return json(instructions, [
    proof.set(grant.proof, settings.proofLifetime - TRAVEL_TIME),
    ...more,
  ]);
}

function json(value: object, headers: HeaderList): Answer {
  return reply(200, [['content-type', 'application/json'], ...headers], JSON.stringify(value));
}

function reply(status: number, headers: HeaderList = [], body = ''): Answer {
  return { status, headers: [['cache-control', 'no-store'], ...headers], body };
}
