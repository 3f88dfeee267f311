/* The ids that the engine announced, and how they are related. Times are the journal's moments unless they say `wall`. */
import type { Selector } from '../../src/index.ts';
import type { Version } from '../released/release.ts';

export type Labels = Readonly<Record<string, string | undefined>>;

/** One request, and what it has asked of its session. */
export interface Asker {
  readonly name: string;
  readonly process: string;
  /** Absent for today's code. */
  readonly release: Version | undefined;
  readonly arrivedAt: number;
  /** What its token names, live or not. */
  readonly brought: Life | undefined;
  /** The one call by which it proves or gains something. */
  claim?: Claim;
  loggedOut?: boolean;
  /** The session that it held when it first logged out. */
  left?: Life | undefined;
  /** It removed models that it could not see, which its twin then lacks. */
  erased?: boolean;
  /** The sessions that its logout was announced to have ended. */
  readonly ended: Life[];
}

export interface Claim {
  readonly kind: 'login' | 'beginLogin' | 'reauthenticate' | 'relabel';
  readonly user: string;
  readonly labels: Labels;
  /** The request that it counts as having arrived with. */
  readonly since: Asker;
}

export interface Life {
  readonly id: string;
  readonly user: string | undefined;
  readonly labels: Labels;
  /** The call of `beginLogin` that it waits on. */
  readonly begun: Claim | undefined;
  readonly bornAt: number;
  readonly round: number;
  readonly maker: Asker;
  /** The maker's claim, if this is the id that granted it. */
  readonly claim: Claim | undefined;
  /** The id that it was renewed from. */
  readonly parent: Life | undefined;
  /** On a twin: the anonymous session that it started from. */
  readonly source: Life | undefined;
  /** It was stored as a twin, was not counted, and kept its id as a login of its own. */
  readonly wasTwin: boolean;
  /** When a request first asked to renew it. */
  renewalWall?: number;
  /** A request took something out of it, so it may have become empty. */
  drained?: boolean;
  /** The store dropped one of its entries. */
  lostEntry?: boolean;
  /** How many calls announced its end. Each of two that race may take it for its own work. */
  endings?: number;
  /** On an anonymous session: from then on its login can get no twin. */
  closedAt?: number;
  /** The requests whose logins release 1.1 joined to it, so that it has several tokens. */
  joined?: Asker[];
  /** Counts `dropped` events and failed upkeep, which a commit does not fail for. */
  mishaps: number;
}

/** A life and those that it was renewed from, the latest first. */
export function ancestry(life: Life | undefined): Life[] {
  return life === undefined ? [] : [life, ...ancestry(life.parent)];
}

/** A life and those whose data it has earned. Another user's is not among them, nor another login's. */
export function lineage(life: Life): Life[] {
  const before = life.parent ?? life.source;
  const isCarried = before && (ownerOf(before) ?? ownerOf(life)) === ownerOf(life);
  return isCarried ? [life, ...lineage(before)] : [life];
}

/** The session that its login logged out of first, if that was the same user's. That one's id leads here. */
export function leftFor(life: Life): Life | undefined {
  const { user, maker, parent } = rootOf(life);
  return user !== undefined && !parent && maker.left?.user === user ? maker.left : undefined;
}

/** Whose the data is. */
export function ownerOf(life: Life | undefined): string | undefined {
  return life?.user ?? life?.begun?.user;
}

/** The first id under which its user had this session. */
export function rootOf(life: Life): Life {
  return life.parent && life.parent.user === life.user ? rootOf(life.parent) : life;
}

/** The anonymous session that its login came from. A login and its twins have the same one. */
export function familyOf(life: Life): Life | undefined {
  const { user, parent, source } = rootOf(life);
  return user !== undefined && ownerOf(parent) === undefined ? (parent ?? source) : undefined;
}

/** Whether they are different sessions of one family. */
export function areTwins(a: Life, b: Life): boolean {
  return familyOf(a) !== undefined && familyOf(a) === familyOf(b) && rootOf(a) !== rootOf(b);
}

/** An id in the selector is for the caller to follow. */
export function matches({ userId, labels = {} }: Selector, life: Pick<Life, 'user' | 'labels'>) {
  const hasLabels = Object.entries(labels).every(([name, value]) => life.labels[name] === value);
  return hasLabels && (userId ?? life.user) === life.user;
}
