import { createSessions, type SessionStore } from 'session-models';
import { store } from './sessions';

/** A store that reads over HTTP, and names no cache mode. The test serves `SITE_RELAY`. */
export function remoteSessions(method: string) {
  /** The relay answers with the latest text that it was given for `key`. */
  async function relayed<T>(key: string, latest: T): Promise<T> {
    const url = `${process.env.SITE_RELAY}/${key}`;
    await new Promise((resolve) => {
      const { request } = process.getBuiltinModule('node:http');
      request(url, { method: 'PUT' }, (response) => response.resume().on('end', resolve)).end(
        JSON.stringify({ latest }),
      );
    });
    return (await (await fetch(url, { method })).json()).latest;
  }
  const remote: SessionStore = {
    ...store,
    read: async (id) => relayed(id, await store.read(id)),
    list: async (owner) => relayed(owner, await store.list(owner)),
  };
  return createSessions({ store: remote, sweepInterval: false });
}
