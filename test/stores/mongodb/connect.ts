import { MongoClient } from 'mongodb';
import { onTestFinished } from 'vitest';

/** A client that is closed when the current test ends. */
export function mongoClient({ url }: { url: string }, options?: object) {
  const client = new MongoClient(url, options);
  onTestFinished(() => client.close());
  return client;
}

/** A client, and every command that it has sent. */
export function watchedClient(address: { url: string }, options?: object) {
  const client = mongoClient(address, { ...options, monitorCommands: true });
  const sent: any[] = [];
  client.on('commandStarted', ({ command }) => sent.push(command));
  return { client, sent };
}
