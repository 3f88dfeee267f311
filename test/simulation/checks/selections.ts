/* What `list`, `find` and `updateWhere` must and must not have reached. */
import type { Listing, Update } from '../ledger.ts';
import { ancestry, leftFor, lineage, matches, rootOf, type Life } from '../lives.ts';
import type { World } from '../world.ts';

/** `grants` is what the session showed to a request that arrived at the moment `at`. */
export function checkUpdates(world: World, life: Life, grants: readonly string[], at: number) {
  const { ledger, journal } = world;
  const name = journal.name(life.id);
  for (const update of ledger.updates.values()) {
    const times = grants.filter((grant) => grant === update.name).length;
    if (times > 1) journal.violate('updated twice', `${name} has ${update.name} ${times} times`);
    if (times > 0 && !lineage(life).some((one) => mayReach(update, one))) {
      journal.violate('overreach', `${name} has ${update.name}, which was not meant for it`);
    }
    if (update.at! < at && mustReach(world, update, life)) {
      const isRaced = life.bornAt > update.began && life.maker.arrivedAt < update.at!;
      journal.reach(isRaced ? 'update raced with a renewal' : 'update kept');
      if (times === 0) journal.violate('update missed', `${name} lacks ${update.name}`);
    }
  }
}

function mayReach(update: Update, life: Life): boolean {
  const { selector, round } = update;
  if (life.round > round) return false;
  if (selector.id === undefined) return matches(selector, life);
  const left = leftFor(life);
  if (left && mayReach(update, left)) return true;
  return ancestry(life).some((one) => one.id === selector.id && rootOf(one) === rootOf(life));
}

/** It must if the session was there before the call, and matched until the call had ended. */
function mustReach({ ledger }: World, { selector, round, began, at }: Update, life: Life): boolean {
  if (ledger.clears.has(round) || (selector.labels && !ledger.isIndexSound(round))) return false;
  const line = lineage(life);
  const start = line.findIndex(({ bornAt }) => bornAt < began);
  const then = line[start];
  if (then === undefined || (selector.id ?? then.id) !== then.id) return false;
  if (then.user === undefined && lineage(then).some(({ drained }) => drained)) return false;
  const later = line.slice(0, start);
  if (later.some(({ source }) => source)) return false;
  const during = [then, ...later.filter(({ maker }) => maker.arrivedAt < at!)];
  return during.every((one) => one.user === then.user && matches(selector, one));
}

/** A session that matched from before the call until now was shown once, under one of its ids. */
export function checkListing({ ledger, journal }: World, listing: Listing, life: Life): void {
  const { selector, began, ids } = listing;
  if (ledger.clears.has(ledger.round)) return;
  if (selector.labels && !ledger.isIndexSound(ledger.round)) return;
  const names = ancestry(life).filter((one) => rootOf(one) === rootOf(life));
  const start = names.findIndex(({ bornAt }) => bornAt < began);
  if (start < 0 || !names.slice(0, start + 1).every((one) => matches(selector, one))) return;
  if (life.user === undefined && names.some(({ drained }) => drained)) return;
  if (start > 0) journal.reach(`${selector.labels ? 'find' : 'list'} raced with a renewal`);
  const times = names.filter(({ id }) => ids.includes(id)).length;
  // It had ended with its entry, until a renewal that was already admitted carried it on.
  if (times === 0 && names.slice(1, start + 1).some(({ lostEntry }) => lostEntry)) return;
  // Release 1.0 does not store the root, by which a session is known under two ids.
  if (times === 1 || (times > 1 && names.some(({ maker }) => maker.release === '1.0'))) return;
  const what = `${JSON.stringify(selector)} showed ${journal.name(life.id)} ${times} times`;
  journal.violate('unlisted', what);
}
