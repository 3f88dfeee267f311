import { generateKeyPairSync } from 'node:crypto';
import { once } from 'node:events';
import { testClient } from 'session-models/testing';
import { freePort } from '../support/server-process.ts';

export const CLIENT = { CLIENT_ID: 'shop', CLIENT_SECRET: 'a secret for tests' };

const ARTIFACTS = ['AccessToken', 'Grant', 'IdToken', 'Interaction', 'RefreshToken', 'Session'];

/**
 * A real provider on loopback, at which everyone is "ada". It accepts each refresh token once, and
 * ends the grant if one comes again. `client` is added to the client's registration.
 */
export async function startProvider(redirectUri: string, client = {}) {
  // Its package is installed only once the suite has started.
  const { default: Provider } = await import('oidc-provider');
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const provider = new Provider(url, {
    clients: [
      {
        client_id: CLIENT.CLIENT_ID,
        client_secret: CLIENT.CLIENT_SECRET,
        token_endpoint_auth_method: 'client_secret_post',
        grant_types: ['authorization_code', 'refresh_token'],
        redirect_uris: [redirectUri],
        ...client,
      },
    ],
    cookies: { keys: ['a key for tests'] },
    jwks: { keys: [privateKey.export({ format: 'jwk' })] },
    features: { devInteractions: { enabled: false }, backchannelLogout: { enabled: true } },
    findAccount: (_ctx, sub) => ({ accountId: sub, claims: () => ({ sub }) }),
    rotateRefreshToken: true,
    ttl: Object.fromEntries(ARTIFACTS.map((name) => [name, 3600])),
  });

  const control = {
    url,
    privateKey,
    /** How many seconds ago the user of the next logins proved themselves. */
    proofAge: 0,
    /** How many requests have come to the token endpoint. */
    calls: 0,
    /** Takes the next of those requests. `serve` lets the provider handle it. */
    intercept: undefined as ((ctx, serve: () => Promise<void>) => unknown) | undefined,
    close: () => server.close().closeAllConnections(),
  };

  provider.use(async (ctx, next) => {
    if (ctx.path.startsWith('/interaction/')) {
      const grant = new provider.Grant({ accountId: 'ada', clientId: CLIENT.CLIENT_ID });
      grant.addOIDCScope('openid offline_access');
      const ts = Math.floor(Date.now() / 1000) - control.proofAge;
      const result = { login: { accountId: 'ada', ts }, consent: { grantId: await grant.save() } };
      return ctx.redirect(await provider.interactionResult(ctx.req, ctx.res, result));
    }
    if (ctx.path !== '/token') return next();
    const { intercept } = control;
    control.calls++;
    control.intercept = undefined;
    return intercept ? intercept(ctx, next) : next();
  });

  const server = provider.listen(port, '127.0.0.1');
  await once(server, 'listening');
  return control;
}

/** The fields of the form on one of the provider's pages. */
export async function formAt(url: string, visitor = testClient(new URL(url).origin)) {
  const page = await (await visitor.get(url)).text();
  const fields = [...page.matchAll(/name="(\w+)" value="([^"]*)"/g)];
  return Object.fromEntries(fields.map(([, name, value]) => [name, value]));
}
