import { ACTIONS, type ActionName } from './actions.ts';
import { FAULTS } from './link.ts';
import type { Random } from './random.ts';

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
];

export type Plan = ReturnType<typeof drawPlan>;

/** What one schedule is about. Each leaves most things out, so that the rest meet more often. */
export function drawPlan(random: Random) {
  const some = <T>(items: readonly T[], count: number) =>
    Array.from({ length: count }, () => random.pick(items));
  return {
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
  };
}
