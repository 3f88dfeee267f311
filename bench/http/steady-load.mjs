import { Agent, get } from 'node:http';

/** A client gives up after this many milliseconds, which also bounds the open connections. */
const PATIENCE = 10_000;

/**
 * Sends `rate` requests a second, of which every fifth writes. Unlike wrk it does not wait for
 * answers, as a site's visitors do not wait for each other. `stop` gives `{ sentAt, took, status }`
 * of each request, where the status is 0 if there was no answer.
 */
export function steadyLoad({ url, cookies }, rate) {
  const agent = new Agent({ keepAlive: true });
  const requests = [];

  function send(count) {
    const sentAt = performance.now();
    const headers = { cookie: cookies[count % cookies.length] };
    const route = count % 5 === 0 ? 'write' : 'read';
    return new Promise((resolve) => {
      const end = (status) => resolve({ sentAt, took: performance.now() - sentAt, status });
      const request = get(`${url}/${route}`, { agent, headers, timeout: PATIENCE }, (response) =>
        response.resume().on('close', () => end(response.statusCode)),
      );
      request.on('timeout', () => request.destroy()).on('error', () => end(0));
    });
  }

  const start = performance.now();
  const timer = setInterval(() => {
    const due = ((performance.now() - start) / 1000) * rate;
    while (requests.length < due) requests.push(send(requests.length));
  }, 2);

  return {
    async stop() {
      clearInterval(timer);
      const results = await Promise.all(requests);
      agent.destroy();
      return results;
    },
  };
}
