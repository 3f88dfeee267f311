import { expect, test } from 'vitest';
import { FAULTS } from './store/link.ts';
import { RELEASES } from './releases.ts';
import { play, simulate } from './simulate.ts';

const DEFAULT_RUNS = 10_000;
const runs = Number(process.env.SIMULATION_RUNS ?? DEFAULT_RUNS);
const seed = Number(process.env.SIMULATION_SEED ?? 1);

/** How often each state has to come up in the default number of schedules. */
const STATES = {
  ...Object.fromEntries(FAULTS.map((fault) => [`create: ${fault}`, 300])),
  ...Object.fromEntries(FAULTS.map((fault) => [`replace: ${fault}`, 300])),
  ...Object.fromEntries(FAULTS.map((fault) => [`delete: ${fault}`, 50])),
  'create: applied late': 500,
  'replace: applied late': 300,
  'replace: condition failed': 5000,
  'clear: reply lost': 30,
  'request cut short by a crash': 1000,
  'acknowledged after a failed save': 300,
  'update replayed': 300,
  'line edited': 500,
  'code used': 500,
  'ended: emptied': 500,
  'cookie sent again after emptying': 50,
  'renewed: renew': 1000,
  'renewed: login': 1000,
  'login as another user': 500,
  'login started afresh': 1000,
  'status: replaced': 1000,
  'dropped: ended': 1000,
  'dropped: replaced': 1000,
  'ended: logout': 500,
  'logout raced with a renewal': 10,
  'ended: revoked': 1000,
  'revocation raced with a renewal': 10,
  'spared across a renewal': 200,
  'ended: revoked-all': 1000,
  'rotated: time': 500,
  'rotated: requests': 500,
  'rotation response lost': 300,
  'successor sent again': 500,
  'retired token refused': 100,
  'evictions left a survivor': 200,
  'list raced with a renewal': 200,
  'deleted whatever the revision': 1000,
  'revoked on a full store': 1000,
  'refresh ran': 1000,
  "refresh got another request's result": 150,
  twin: 700,
  'twin logged out': 30,
  'transact among twins': 60,
  'refresh among twins': 15,
  'ended: twin': 150,
  'renewed: begin-login': 300,
  'second factor passed': 150,
  'renewed: reauthenticate': 100,
  'update kept': 2000,
  'update raced with a renewal': 300,
  'dropped: updated': 20,
  'find raced with a renewal': 40,
  'entry dropped': 700,
  'guard stood': 300,
  'guard passed': 5000,
  'listed with records': 5000,
  ...(RELEASES.size > 0 && { 'login joined another': 30 }),
};

test(`${runs} schedules from seed ${seed} keep every invariant`, { timeout: 0 }, async () => {
  expect([runs, seed].every(Number.isSafeInteger) && runs > 0, 'whole numbers').toBe(true);
  const { failure, reached } = await simulate(seed, runs);
  if (failure) expect.fail(failure.report);

  const due = runs < DEFAULT_RUNS ? [] : Object.entries(STATES);
  const rare = due.filter(([state, least]) => (reached.get(state) ?? 0) < least);
  expect(rare.map(([state]) => `${state}: ${reached.get(state) ?? 0}`)).toEqual([]);
});

test('a seed gives the same trace every time, and another seed another', async () => {
  const traces = async () => {
    const all: string[] = [];
    for (let at = 1; at <= 200; at++) all.push((await play(at, new Map())).trace.join('\n'));
    return all;
  };
  const first = await traces();
  expect(await traces()).toEqual(first);
  expect(new Set(first).size).toBe(200);
});
