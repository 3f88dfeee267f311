// One measured process: node app.mjs <framework> <contender> <database url>
import { once } from 'node:events';
import { contenders } from './contenders.mjs';
import { connect } from './databases.mjs';

const HOST = '127.0.0.1';

const frameworks = {
  async express(install, routes) {
    const app = (await import('express')).default().disable('etag').disable('x-powered-by');
    install(app);
    for (const [path, route] of routes)
      app.get(path, async (request, response) => response.json(await route(request)));
    return app.listen(0, HOST);
  },
  async fastify(install, routes) {
    const app = (await import('fastify')).default();
    install(app);
    for (const [path, route] of routes) app.get(path, async (request) => await route(request));
    await app.listen({ port: 0, host: HOST });
    return app.server;
  },
  async koa(install, routes) {
    const app = new (await import('koa')).default();
    install(app);
    app.use(async (context) => {
      context.body = await routes.get(context.path)(context);
    });
    return app.listen(0, HOST);
  },
  async hono(install, routes) {
    const app = new (await import('hono')).Hono();
    install(app);
    for (const [path, route] of routes)
      app.get(path, async (context) => context.json(await route(context)));
    return (await import('@hono/node-server')).serve({ fetch: app.fetch, port: 0, hostname: HOST });
  },
};

const [framework, contender, url] = process.argv.slice(2);
const { install, login, read, write } = await contenders[contender](framework, await connect(url));
let users = 0;
const routes = new Map([
  ['/none', () => ({ user: null, lines: 0, views: 0 })],
  ['/read', read],
  ['/write', write],
  ['/login', (request) => login(request, `user-${users++}`)],
]);
const server = await frameworks[framework](install, routes);
if (!server.listening) await once(server, 'listening');

process.on('message', () => {
  globalThis.gc?.();
  process.send({ cpu: process.cpuUsage(), heap: process.memoryUsage().heapUsed });
});
process.on('disconnect', () => process.exit());
process.send(server.address().port);
