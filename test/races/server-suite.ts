import type { ClientName } from '../support/clients.ts';
import type { DocumentClientName } from '../support/document-clients.ts';
import type { ServerKind } from '../support/servers.ts';
import { describeServer } from '../support/use-server.ts';
import { useApps } from './app-process.ts';
import { crashRules, outageRules } from './fault-rules.ts';
import { raceRules } from './race-rules.ts';

type Client = ClientName | DocumentClientName;

/** The races and the faults on a server of their own, with a client for each of two processes. */
export function serverSuite(kind: ServerKind, names: [Client, Client], { encrypted = false } = {}) {
  const title = `${names.join(' and ')} on ${kind}${encrypted ? ', encrypted' : ''}`;
  const durable = kind !== 'memcached';
  describeServer(title, kind, { durable }, (server) => {
    const backend = (client: Client) => ({ client, address: server, encrypted });
    const apps = useApps(() => [backend(names[0]), backend(names[1])]);
    raceRules(apps);
    crashRules(apps[1], () => backend(names[0]));
    outageRules(apps, server, { durable });
  });
}
