// The adapters' shared suite, on versions other than the root install's: the oldest of each peer
// range, and the second major version of @hono/node-server.
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { getSession, withSessions } from 'session-models/fetch';
import { expect, test } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };
import { onExpress } from '../adapters/frameworks/express.ts';
import { onFastify } from '../adapters/frameworks/fastify.ts';
import { onFetch, withNativeObjects } from '../adapters/frameworks/fetch.ts';
import { onHono } from '../adapters/frameworks/hono.ts';
import { onKoa } from '../adapters/frameworks/koa.ts';
import { serve, testSessions } from '../adapters/suite/harness.ts';
import { adapterSuite } from '../adapters/suite/index.ts';
import { installSuite } from '../support/packed.ts';
import peers from './peers/package.json' with { type: 'json' };

const require = createRequire(join(await installSuite('apps/peers'), '..', 'package.json'));

test('these are the oldest versions that the peer ranges allow', () => {
  const { express4, express5, fastify, hono4, koa } = peers.devDependencies;
  expect(manifest.peerDependencies).toMatchObject({
    express: `^${express4} || ^${express5}`.replaceAll('npm:express@', ''),
    fastify: `^${fastify}`,
    hono: `^${hono4}`.replace('npm:hono@', ''),
    koa: `^${koa}`,
  });
});

adapterSuite('the oldest Express 4', onExpress(require('express4')));
adapterSuite('the oldest Express 5', onExpress(require('express5')));
adapterSuite('the oldest Fastify', onFastify(require('fastify')));
adapterSuite('the oldest Koa', { ...onKoa(require('koa')), leavesFailedBodyOpen: true });
adapterSuite(
  'the oldest Hono',
  onHono(withNativeObjects, require('hono4'), require('hono4/http-exception')),
);

// These come last, since the server replaces the global Request and Response.
const { getRequestListener } = require('@hono/node-server');

adapterSuite('Hono on @hono/node-server 2', onHono(getRequestListener));
adapterSuite('fetch on @hono/node-server 2', onFetch(getRequestListener));

test.each([
  [204, null, undefined],
  [200, 'text', 'text/plain; charset=UTF-8'],
])(
  'a bare %i on @hono/node-server 2 has the type that it would have had',
  async (status, body, type) => {
    const handler = (request) => getSession(request).then(() => new Response(body, { status }));
    const app = await serve(getRequestListener(withSessions(testSessions().sessions, handler)));
    const { headers } = await app.send();
    expect([headers.vary, headers['content-type']]).toEqual(['Cookie', type]);
  },
);
