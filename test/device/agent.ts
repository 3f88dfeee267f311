import { deviceBinding } from 'session-models/device';
import { getSession, withSessions } from 'session-models/fetch';
import { world } from '../support/world.ts';
import { signer } from './signer.ts';

export const PATH = '/_session/device';

/** A browser's side of the protocol. `send` takes a path, a request's init and a handler. */
export class Agent {
  cookies = new Map<string, string>();
  key = signer();
  offer: { challenge: string; authorization: string } | undefined;
  identifier: string | undefined;
  /** While set, answers reach the test but leave no trace in the agent. */
  isDeaf = false;
  send;

  constructor(send) {
    this.send = send;
  }

  get cookie() {
    return Array.from(this.cookies, ([name, value]) => `${name}=${value}`).join('; ');
  }

  get token() {
    return this.cookies.get('__Host-session');
  }

  /** What a thief takes: every cookie, and the binding's name, but neither the key nor the offer. */
  copy() {
    const thief = new Agent(this.send);
    return Object.assign(thief, { cookies: new Map(this.cookies), identifier: this.identifier });
  }

  async fetch(path, { method = 'GET', headers = {} } = {}, handler?) {
    const init = { method, headers: { cookie: this.cookie, ...headers } };
    const response: Response = await this.send(path, init, handler);
    if (!this.isDeaf) this.receive(response.headers);
    return response;
  }

  receive(headers: Headers) {
    for (const line of headers.getSetCookie()) {
      const [, name, value] = /^([^=]+)=([^;]*)/.exec(line)!;
      if (value === '') this.cookies.delete(name);
      else this.cookies.set(name, value);
    }
    const offer = /challenge="(.+?)";authorization="(.+?)"/.exec(
      headers.get('secure-session-registration') ?? '',
    );
    if (offer) this.offer = { challenge: offer[1], authorization: offer[2] };
  }

  /** One request to the application. Gives the session's status. */
  async visit(handler?, headers?) {
    return (await this.fetch('/', { headers }, handler)).text();
  }

  login(user = 'ada') {
    return this.visit((session) => session.login(user));
  }

  post(headers) {
    return this.fetch(PATH, { method: 'POST', headers });
  }

  async register(offer = this.offer!, headers = {}) {
    const payload = { jti: offer.challenge, authorization: offer.authorization };
    const jwt = this.key.sign(payload, { jwk: this.key.jwk });
    const response = await this.post({ 'secure-session-response': jwt, ...headers });
    if (response.ok && !this.isDeaf)
      this.identifier = (await response.clone().json()).session_identifier;
    return response;
  }

  ask(headers = {}) {
    return this.post({ 'sec-secure-session-id': this.identifier, ...headers });
  }

  async challenge(headers?) {
    return /^"(.+?)"/.exec((await this.ask(headers)).headers.get('secure-session-challenge')!)![1];
  }

  answer(challenge: string, headers = {}) {
    return this.ask({ 'secure-session-response': this.key.sign({ jti: challenge }), ...headers });
  }

  async refresh(headers?) {
    return this.answer(await this.challenge(headers), headers);
  }
}

/** Sends an agent's requests to one `Sessions`, through the fetch adapter. */
export const senderTo = (sessions) => (path, init, handler) =>
  withSessions(sessions, async (request) => {
    const session = await getSession(request);
    await handler?.(session);
    return new Response(session.status);
  })(new Request(`https://shop.test${path}`, init));

export function site(options = {}) {
  const kit = world({ device: deviceBinding(), ...options });
  const agent = () => new Agent(senderTo(kit.sessions));
  return {
    ...kit,
    agent,
    /** An agent that has logged in, registered and come back with its proof. */
    bound: async (user = 'ada') => {
      const owner = agent();
      await owner.login(user);
      await owner.register();
      await owner.visit();
      return owner;
    },
    isBound: async (user = 'ada') =>
      (await kit.sessions.list(user)).map(({ deviceBound }) => deviceBound),
  };
}
