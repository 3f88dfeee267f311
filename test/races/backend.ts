import { encrypted, type SessionStore } from 'session-models';
import { clients, type Address, type ClientName } from '../support/clients.ts';
import { documentClients, type DocumentClientName } from '../support/document-clients.ts';
import { drivers, type DriverName } from '../stores/sql/drivers.ts';

/** Where an application process keeps its sessions. It crosses to that process as JSON. */
export type Backend = { readonly encrypted?: boolean } & (
  | { readonly client: 'file' | 'libsql'; readonly path: string }
  | { readonly client: ClientName | DocumentClientName; readonly address: Address }
  | { readonly driver: DriverName; readonly address: Address; readonly options?: object }
);

/** Gives a store on the one client, which `wrap` may stand in front of. */
type StoreMaker = (wrap: (client: any) => any) => SessionStore;

const KEY = 'for the tests only: 0123456789abcdefghijklmnopqrstuvwxyz';

async function factoryFor(client: ClientName): Promise<(client: any) => SessionStore> {
  if (client === 'pg') return (await import('session-models/postgres')).postgresStore;
  if (client.startsWith('mysql2')) return (await import('session-models/mysql')).mysqlStore;
  if (client.includes('redis')) return (await import('session-models/redis')).redisStore;
  return (await import('session-models/memcached')).memcachedStore;
}

async function openPlain(backend: Backend): Promise<StoreMaker> {
  if ('driver' in backend) {
    const { client, store } = await drivers[backend.driver](backend.address, backend.options);
    return (wrap) => wrap(store(client));
  }
  if ('address' in backend && backend.client in documentClients) {
    const { store } = await documentClients[backend.client](backend.address);
    return store;
  }
  if ('address' in backend) {
    const { client } = await clients[backend.client](backend.address);
    const factory = await factoryFor(backend.client);
    return (wrap) => factory(wrap(client));
  }
  if (backend.client === 'file') {
    const store = (await import('session-models/file')).fileStore(backend.path);
    return (wrap) => wrap(store);
  }
  const { default: Database } = await import('libsql');
  const store = (await import('session-models/sqlite')).sqliteStore(new Database(backend.path));
  return (wrap) => wrap(store);
}

export async function openBackend(backend: Backend): Promise<StoreMaker> {
  const plain = await openPlain(backend);
  return backend.encrypted ? (wrap) => encrypted(plain(wrap), { keys: [KEY] }) : plain;
}
