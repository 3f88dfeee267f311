// The OpenID Connect recipe with those that build on it: back-channel logout and a Strict cookie.
import express from 'express';
import { getSession } from 'session-models/express';
import { createApp } from './app.ts';
import { backChannelLogout } from './back-channel.ts';
import { provider } from './provider.ts';
import { comeAgain, sessions } from './strict.ts';

// The test decides how long a call to the provider hangs.
provider.timeout = 600;

const app = createApp(sessions).use(backChannelLogout(sessions, provider));
app.get('/', async (req, res) => {
  const { userId = 'nobody', values, meta } = await getSession(req);
  res.json({
    userId,
    cart: values.get('cart'),
    minutesLeft: (meta.expiresAt - Date.now()) / 60_000,
  });
});
app.get('/cart/:sku', async (req, res) => {
  (await getSession(req)).values.set('cart', req.params.sku);
  res.send('Added');
});

// A visitor with this cookie gets the callback as it is without the recipe for a Strict cookie.
const front = express().use((req, res, next) =>
  req.get('cookie')?.includes('direct=1') ? next() : comeAgain(req, res, next),
);
front.use(app).set('env', 'test');
front.listen(process.env.PORT, '127.0.0.1', () => console.log('listening'));
