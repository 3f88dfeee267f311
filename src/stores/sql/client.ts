/** Tells database clients apart by their members, so that no driver has to be imported. */
import { types } from 'node:util';

/** A client that has the methods which a store looks for, but with another meaning. */
export interface LookAlike {
  readonly name: string;
  /** Members that this client has, and that no supported one has all of. */
  readonly members: readonly string[];
  readonly advice: string;
}

/** Query builders that keep their driver to themselves. No store takes one. */
const BUILDERS: readonly LookAlike[] = [
  { name: 'Drizzle', members: ['selectDistinct', '$with'], advice: 'Pass its db.$client.' },
  {
    name: 'Kysely',
    members: ['selectFrom', 'insertInto'],
    advice: 'Pass the pool or database that you gave to its dialect.',
  },
  {
    name: 'Prisma',
    members: ['$queryRaw', '$transaction'],
    advice: "Pass a pool of the database's own driver.",
  },
];

export function hasMembers(client: unknown, ...members: readonly string[]): boolean {
  return members.every((member) => member in Object(client));
}

export function refuseLookAlikes(
  client: unknown,
  lookAlikes: readonly LookAlike[],
  caller: string,
): void {
  const found = [...BUILDERS, ...lookAlikes].find(({ members }) => hasMembers(client, ...members));
  if (found) throw new TypeError(`${caller}: ${found.name} is not supported. ${found.advice}`);
}

/**
 * Whether `client[method]` is the driver's own: it comes from the class that also defines
 * `sibling`, and not from a proxy, a subclass or an assignment that stands in front of it.
 */
export function isDriverMethod(client: unknown, method: string, sibling: string): boolean {
  for (let owner = client; owner && !types.isProxy(owner); owner = Object.getPrototypeOf(owner)) {
    if (Object.hasOwn(owner, method)) return owner !== client && Object.hasOwn(owner, sibling);
  }
  return false;
}

/** A listener for `acquire` can prepare each connection for a tenant, as a wrapper can. */
export function hasAcquireListener(pool: unknown): boolean {
  return (pool as { listenerCount(event: string): number }).listenerCount('acquire') > 0;
}
