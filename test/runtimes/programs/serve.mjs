// Serves the app on the runtime's own server until its input ends. Nothing closes the Sessions.
import process from 'node:process';
import { createApp } from './app.mjs';

const app = createApp(process.env.GATE);
const address = { hostname: '127.0.0.1', port: 0 };

async function serve() {
  if (globalThis.Bun) {
    const server = globalThis.Bun.serve({ ...address, fetch: app });
    return { url: server.url.origin, close: () => server.stop(true) };
  }
  if (globalThis.Deno) {
    const server = globalThis.Deno.serve({ ...address, onListen() {} }, app);
    return { url: `http://127.0.0.1:${server.addr.port}`, close: () => server.shutdown() };
  }
  const { testServer } = await import('session-models/testing');
  return testServer({ fetch: app });
}

const { url, close } = await serve();
process.stdin.on('end', close).resume();
console.log(url);
