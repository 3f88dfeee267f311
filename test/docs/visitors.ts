import { testClient, testServer } from 'session-models/testing';
import { onTestFinished } from 'vitest';

export async function serve(app) {
  const server = await testServer(app);
  onTestFinished(() => server.close());
  return server;
}

export async function loggedIn(server, sessions, userId: string, headers = {}) {
  const client = testClient(server, { sessions, headers });
  await client.seed({ userId });
  return client;
}

export const userOf = async (client) => (await client.session()).userId;

/** A point at which code waits until the test lets it go on. */
export function checkpoint() {
  let arrive, release;
  const reached = new Promise<void>((resolve) => (arrive = resolve));
  const released = new Promise<void>((resolve) => (release = resolve));
  const wait = () => {
    arrive();
    return released;
  };
  return { reached, release, wait };
}
