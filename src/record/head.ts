/*
 * All of a record but its models, in parts that each belong to one concern. They are stored as one
 * flat JSON object. Times are milliseconds since 1970. docs/format.md has the rest.
 */

interface Times {
  readonly created: number;
  /** On a marker, when it became one. */
  readonly seen: number;
  /** When the current secret was issued. */
  readonly issued: number;
  /** The absolute deadline that this id was issued with. No change of options moves it later. */
  readonly deadline: number;
}

/** What `login`, `renew` or a bridge gave to this one session. It beats every option. */
export interface OwnLifetime {
  readonly idle?: number | undefined;
  readonly absolute?: number | undefined;
  readonly persistent?: boolean | undefined;
}

/** The options that a record was written under, and the cookie or transport that issued it. */
export type Terms = readonly [idle: number, absolute: number, issuer: string];

/** When a request came in. Within its process, `order` tells exactly what came before it. */
export interface Arrival {
  readonly at: number;
  readonly process: string;
  readonly order: number;
}

/** A login whose first factor has passed. */
export interface BegunLogin {
  readonly user: string;
  readonly until: number;
  readonly arrival: Arrival;
}

interface Login {
  readonly user?: string | undefined;
  readonly login?: number | undefined;
  /** Orders a user's logins, for `maxPerUser`. */
  readonly rank?: number | undefined;
  /** It stays after its timeout, to tell whose the data is. */
  readonly begun?: BegunLogin | undefined;
  /** How many twins this login has had. Absent if it has none and can have none. */
  readonly twins?: number | undefined;
  /** On a twin: the root of the first login. */
  readonly twinOf?: string | undefined;
}

interface Secrets {
  /** There from the start, so that parallel requests for a first CSRF token agree. */
  readonly csrf: string;
  /** The CSRF secrets of logins that release 1.1 joined to this session. */
  readonly csrfAliases?: readonly string[] | undefined;
  /** Since the last rotation, for `everyRequests`. */
  readonly requests?: number | undefined;
  /** The secret before the current one, while the current one has not been seen. */
  readonly pending?: readonly [hash: string, nonce: string] | undefined;
  /** Earlier secrets, the newest first, each with the end of its grace. */
  readonly retired?: readonly (readonly [hash: string, until: number])[] | undefined;
}

/** A hash for each fingerprint, and for its steady form if any of those differs. */
export interface Prints {
  readonly prints?: readonly string[] | undefined;
  readonly steadyPrints?: readonly string[] | undefined;
}

interface ClientFacts extends Prints {
  readonly agent?: string | undefined;
  readonly ip?: string | undefined;
  /** Device binding's state. The engine carries it over renewals, and reads only `bound`. */
  readonly device?: { readonly bound?: boolean | undefined } | undefined;
}

interface Lineage {
  /**
   * Absent on a live session. The others are markers, which go after minutes:
   * - `emptied`: its last data was removed. A request in flight may bring it back.
   * - `replaced`: it was renewed. Final, and `next` is the successor if there is one.
   * - `ended`: it was logged out or revoked. Final.
   */
  readonly state?: 'emptied' | 'replaced' | 'ended' | undefined;
  /** `create()` or `csrfToken()` was called, so the session is kept without models. */
  readonly keep?: boolean | undefined;
  /** How often it came back from `emptied`. */
  readonly revivals?: number | undefined;
  /** The id that this one succeeds. While that is live, this one is not yet in anyone's hands. */
  readonly from?: string | undefined;
  /** The first id under which this user had the session, once a renewal has left that id behind. */
  readonly root?: string | undefined;
  readonly next?: string | undefined;
  /** On a marker: `next` is a login that may have twins, and the models are kept for them. */
  readonly forTwins?: true | undefined;
}

/** A write: its revision, whose first characters name the writer, and that writer's time. */
export type Write = readonly [revision: string, at: number];

/** A call of `refresh` that is at work: its model's key, a name for the call, and the lease's end. */
export type Lease = readonly [key: string, holder: string, until: number];

/** For each model that `updateWhere` has reached, a name for the last call that did. */
export type Updates = readonly (readonly [key: string, call: string])[];

interface Writers {
  /** The last write of each recent writer. */
  readonly writes?: readonly Write[] | undefined;
  /** How many were dropped from `writes`, and the latest time among them. */
  readonly forgotten?: readonly [count: number, at: number] | undefined;
  readonly leases?: readonly Lease[] | undefined;
  readonly updates?: Updates | undefined;
  /** Until when the index holds this id's labels. Absent if it holds none. */
  readonly indexed?: number | undefined;
}

/** A revocation with `pendingLogins`. It refuses only the logins that also have all of `keys`. */
export type Cutoff = readonly [
  at: number,
  process: string,
  order: number,
  sparedOrder: number,
  keys?: readonly string[],
];

export interface Head extends Times, OwnLifetime, Login, Secrets, ClientFacts, Lineage, Writers {
  /** Absent on a record of an earlier release. */
  readonly terms?: Terms | undefined;
  /** Only on a fence. */
  readonly cutoffs?: readonly Cutoff[] | undefined;
}

/** Names a session across its renewals. */
export function rootOf(id: string, head: Head): string {
  return head.root ?? id;
}

/**
 * It adds no field just to leave it `undefined`. V8 gives each copy that gains a field a hidden
 * class of its own, and every later look at such a head is slow.
 */
export function amended(head: Head, fields: Partial<Head>): Head {
  const copy: Record<string, unknown> & Head = { ...head };
  for (const name in fields) {
    const value = fields[name as keyof Head];
    if (value !== copy[name]) copy[name] = value;
  }
  return copy;
}

type Test = (value: unknown) => boolean;

const isText: Test = (value) => typeof value === 'string';
const isWhole: Test = Number.isSafeInteger;
const isState: Test = (value) => value === 'emptied' || value === 'replaced' || value === 'ended';
const listOf =
  (test: Test): Test =>
  (value) =>
    Array.isArray(value) && value.every(test);
const tupleOf =
  (...tests: Test[]): Test =>
  (value) =>
    Array.isArray(value) && tests.every((test, at) => test(value[at]));
const isBegun: Test = (value) => {
  const { user, until, arrival } = Object(value) as Partial<BegunLogin>;
  return isText(user) && isWhole(until) && isWhole(arrival?.at);
};

const SHAPES: [Test, (keyof Head)[]][] = [
  [isState, ['state']],
  [isText, ['user', 'agent', 'ip', 'next', 'twinOf']],
  [isWhole, ['login', 'idle', 'absolute', 'rank', 'revivals', 'requests', 'twins', 'indexed']],
  [listOf(isText), ['csrfAliases', 'prints', 'steadyPrints']],
  [listOf(tupleOf(isText, isWhole)), ['retired', 'writes']],
  [listOf(Array.isArray), ['leases', 'cutoffs', 'updates']],
  [tupleOf(isText, isText), ['pending']],
  [tupleOf(isWhole, isWhole), ['forgotten']],
  [tupleOf(isWhole, isWhole, isText), ['terms']],
  [isBegun, ['begun']],
];

/** Unknown fields pass, and are kept. */
export function isSound(head: Head | null): boolean {
  if (typeof head !== 'object' || head === null || !isText(head.csrf)) return false;
  if (![head.created, head.seen, head.issued, head.deadline].every(isWhole)) return false;
  for (const name in head) if (TESTS.get(name)?.(head[name as keyof Head]) === false) return false;
  return true;
}

const TESTS = new Map<string, Test>(
  SHAPES.flatMap(([test, names]) => names.map((name) => [name, test] as const)),
);
