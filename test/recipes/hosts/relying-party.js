// One process of the OpenID Connect recipe, on Redis, with routes that let a test move time.
import * as oidc from 'openid-client';
import { createClient } from 'redis';
import { createSessions } from 'session-models';
import { getSession } from 'session-models/express';
import { redisStore } from 'session-models/redis';
import { createApp } from './app.ts';
import { provider } from './provider.ts';
import { accessToken, Tokens } from './tokens.ts';

// The test decides how long a call to the provider hangs.
provider.timeout = 600;

let now = Date.now();
let opened = 0;
const client = await createClient({ url: process.env.REDIS_URL }).connect();
const store = redisStore(client);
const sessions = createSessions({ store, now: () => now, storeTimeout: '30s' });
const app = createApp(sessions);

app.get('/', async (req, res) => res.send((await getSession(req)).userId ?? 'nobody'));
app.get('/api', async (req, res) => {
  const session = await getSession(req, { readOnly: 'readOnly' in req.query });
  opened++;
  const token = await accessToken(session, sessions);
  if (token === undefined) return res.sendStatus(401);
  const { sub } = await oidc.fetchUserInfo(provider, token, session.userId);
  res.json({ sub, token });
});
app.get('/test/opened', (_req, res) => res.json(opened));
app.get('/test/clock/:now', (req, res) => res.json((now = Number(req.params.now))));
app.get('/test/expire', async (req, res) => {
  (await getSession(req)).get(Tokens).expiresAt = 1;
  res.end();
});
app.set('env', 'test').listen(process.env.PORT, '127.0.0.1', () => console.log('listening'));
