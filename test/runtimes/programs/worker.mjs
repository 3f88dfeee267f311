import { env } from 'cloudflare:workers';
import { d1Store } from 'session-models/d1';
import { createApp } from './app.mjs';

// At module scope, where workerd allows no timer and no random bytes. The bundler fills in GATE.
export default { fetch: createApp(process.env.GATE, d1Store(env.DB)) };
