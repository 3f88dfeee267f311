import { describe } from 'vitest';
import type { ClientName } from '../support/clients.ts';
import { installed, type ServerKind } from '../support/servers.ts';
import { useServer } from '../support/use-server.ts';
import { useApps } from './app-process.ts';
import { crashRules, outageRules } from './fault-rules.ts';
import { raceRules } from './race-rules.ts';

/** The races and the faults on a server of their own, with a client for each of two processes. */
export function serverSuite(
  kind: ServerKind,
  names: [ClientName, ClientName],
  { encrypted = false } = {},
) {
  const title = `${names.join(' and ')} on ${kind}${encrypted ? ', encrypted' : ''}`;
  describe.skipIf(!installed(kind))(title, () => {
    const durable = kind !== 'memcached';
    const server = useServer(kind, { durable });
    const backend = (client: ClientName) => ({ client, address: server, encrypted });
    const apps = useApps(() => [backend(names[0]), backend(names[1])]);
    raceRules(apps);
    crashRules(apps[1], () => backend(names[0]));
    outageRules(apps, server, { durable });
  });
}
