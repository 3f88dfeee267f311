import { VERSIONS, type Version } from '../released/release.ts';
import { ACTIONS, type ActionName } from './actions/index.ts';
import { FAULTS } from './store/link.ts';
import type { Random } from './random.ts';
import { RELEASES } from './releases.ts';

/** Streams are long, so only their themes have them. */
const NAMES = Object.keys(ACTIONS).filter((name) => !name.startsWith('stream')) as ActionName[];

/** Mixes whose races a random mix would seldom reach. */
const THEMES: ActionName[][] = [
  ['append', 'increment', 'mixed', 'save', 'renew'],
  ['addLine', 'addLine', 'noteLine', 'noteLine', 'dropLine', 'reverseLines', 'save', 'renew'],
  ['appendAndSave', 'appendAndSave', 'renewAndSave'],
  ['issueCode', 'useCode', 'useCode', 'save', 'renew'],
  ['append', 'empty', 'empty', 'read', 'save'],
  ['read', 'read', 'read', 'append', 'empty'],
  ['login', 'login', 'renew', 'append', 'list'],
  ['renew', 'renew', 'renew', 'login', 'read', 'revokeAll'],
  ['note', 'note', 'loginAndSave', 'revoke'],
  ['renew', 'login', 'logout', 'revoke', 'revokeUser'],
  [
    'streamWrites',
    'streamRenewals',
    'streamBoth',
    'revoke',
    'revokeUser',
    'logout',
    'read',
    'read',
  ],
  ['refresh', 'refresh', 'refresh', 'append', 'renew', 'logout'],
  ['loginAndSave', 'login', 'append', 'useCode', 'useCode', 'logout'],
  ['loginAndSave', 'loginAndSave', 'useCode', 'refresh', 'renew', 'empty'],
  ['beginLogin', 'login', 'login', 'append', 'revokeUser'],
  ['reauthenticate', 'relabel', 'login', 'revokeWhere', 'revokeUser'],
  ['updateWhere', 'editAccess', 'updateAccess', 'renew', 'login', 'save'],
  ['updateWhere', 'find', 'renewAndSave', 'relabel', 'reauthenticate'],
  ['streamWrites', 'streamRenewals', 'streamBoth', 'revokeWhere', 'updateWhere', 'find'],
];

const AMONG_TWINS: ActionName[] = ['useCode', 'useCode', 'refresh', 'logout', 'append', 'renew'];

/** What every release can do, and does as today's code does. */
const RELEASED: ActionName[] = [
  'read',
  'append',
  'increment',
  'useCode',
  'save',
  'renew',
  'login',
  'loginAndSave',
  'logout',
  'revoke',
  'revokeUser',
  'list',
];

export type Plan = ReturnType<typeof drawPlan>;

/** What one schedule is about. Each leaves most things out, so that the rest meet more often. */
export function drawPlan(random: Random) {
  const some = <T>(items: readonly T[], count: number) =>
    Array.from({ length: count }, () => random.pick(items));
  const plan = {
    processes: random.whole(1, 3),
    browsers: random.whole(1, 3),
    rounds: random.whole(1, 3),
    actions: random.chance(0.5) ? random.pick(THEMES) : some(NAMES, random.whole(2, 7)),
    faults: some(FAULTS, random.whole(1, 4)),
    faultRate: random.pick([0, 0.05, 0.15, 0.3]),
    /** What each message of the first process takes on top of its latency. */
    slowness: random.pick([0, 0, 8]),
    /** The chance that the store is full for part of a round. */
    fullRate: random.pick([0, 0, 0, 0.7]),
    crashRate: random.pick([0, 0, 0.5]),
    atomicScans: random.chance(0.25),
    staleIndex: random.chance(0.5),
    /** Milliseconds on the wall clock for each one on the timeline. */
    clockRate: random.pick([0, 1, 1, 50, 250]),
    /** The most that two processes' clocks differ by. */
    skew: random.pick([0, 0, 20, 1500]),
    rotate: random.pick([undefined, undefined, { every: '3s' as const }, { everyRequests: 2 }]),
    maxPerUser: random.pick([undefined, undefined, 1, 2]),
    /** The first browser sends its first login several times, and each answer stays in use. */
    clicks: random.chance(0.25) ? random.whole(2, 5) : 0,
    /** Whether logins and renewals give labels. */
    labels: random.chance(0.5),
    /** The chance that a revocation refuses pending logins. */
    pendingRate: random.pick([0.2, 0.8]),
    /** Whether the store tells the engine of its traits, and has `scan`. */
    traits: random.chance(0.4),
    dropsEntries: random.chance(0.3),
    /** Most of an idle timeout passes between rounds, so that entries have to be extended. */
    ages: random.chance(0.1),
    /** What every second process runs. */
    release: undefined as Version | undefined,
  };
  if (plan.clicks) plan.actions = [...plan.actions, ...some(AMONG_TWINS, 2)];
  const release = random.chance(0.15) ? random.pick(VERSIONS) : undefined;
  if (release === undefined || !RELEASES.has(release)) return plan;
  return {
    ...plan,
    release,
    processes: random.whole(2, 3),
    actions: ['login' as const, ...some(RELEASED, random.whole(2, 5))],
    // An earlier release cannot index labels, and counts twins one by one.
    labels: false,
    maxPerUser: undefined,
    fullRate: release === '1.0' ? 0 : plan.fullRate,
  };
}
