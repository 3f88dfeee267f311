import { withTraits } from '../../../src/contract/store-traits.ts';
import type { Sessions, SessionStore } from '../../../src/index.ts';
import { checkOpened, isRecreated } from './invariants.ts';
import { familyOf, matches, type Life } from '../lives.ts';
import { checkListing } from './selections.ts';
import { TENANTS, USERS } from '../settings.ts';
import type { World } from '../world.ts';

/** A process that only looks, over a connection with no delay and no fault. */
export function auditorOf(world: World): Sessions {
  const refuse = () => Promise.reject(new Error('An audit must not write'));
  const store: SessionStore = {
    read: async (id) => world.table.read(id),
    list: async (owner) => world.table.list(owner, false),
    create: refuse,
    replace: refuse,
    delete: refuse,
    clear: refuse,
  };
  const { traits, dropsEntries } = world.plan;
  return world.sessionsOn(withTraits(store, { keepsRecords: () => traits && !dropsEntries }));
}

/** Once all is quiet: tries every token ever sent, and compares the result with the indexes. */
export async function audit(world: World, auditor: Sessions): Promise<void> {
  const { ledger, journal } = world;
  const live = new Set<Life>();
  journal.log('audit');
  for (const [token, issued] of ledger.tokens) {
    const when = { at: journal.moment(), wall: world.wall };
    const session = await auditor.open({ token }, { readOnly: true });
    checkOpened(world, issued, session, when);
    if (session.status === 'active' && !isRecreated(world, issued.life)) live.add(issued.life);
  }
  for (const listing of ledger.listings)
    for (const life of live) checkListing(world, listing, life);
  for (const user of USERS) {
    const own = [...live].filter((life) => life.user === user);
    const listed = (await auditor.list(user)).map(({ id }) => id);
    checkIndex(world, own, listed);
    checkCap(world, user, new Set(own.map((life) => familyOf(life) ?? life)).size, listed.length);
  }
  for (const tenant of world.plan.labels && ledger.failedClear === undefined ? TENANTS : []) {
    const selector = { labels: { tenant } };
    const found: string[] = [];
    for await (const { id } of auditor.find(selector)) found.push(id);
    checkIndex(
      world,
      [...live].filter((life) => matches(selector, life)),
      found,
    );
  }
}

function checkIndex({ journal }: World, live: Life[], listed: string[]): void {
  const missed = live.find(({ id }) => !listed.includes(id));
  if (missed) journal.violate('unlisted', `${journal.name(missed.id)} is live and not listed`);
}

function checkCap(world: World, user: string, held: number, listed: number): void {
  const { ledger, journal, plan } = world;
  const { maxPerUser = Infinity } = plan;
  if (held <= maxPerUser) ledger.overCap.delete(user);
  else if (ledger.overCap.has(user)) journal.reach('limit: over the cap after a failed eviction');
  else journal.violate('over the cap', `${user} has ${held} sessions`);

  if (!ledger.evictions.has(user) || ledger.failedRenewals.has(user)) return;
  const others = ledger.threats.filter(
    ({ round, eviction }) => round === ledger.round && !eviction,
  );
  const own = [...ledger.lives.values()].filter((life) => life.user === user);
  if (others.some(({ covers }) => own.some(covers))) return;
  journal.reach('evictions left a survivor');
  if (listed === 0) journal.violate('all evicted', `${user} has no session left`);
}

export function checkSecrecy({ ledger, journal, table, announced }: World): void {
  const texts = { 'the store': table.received.join(), 'an event': announced.join() };
  for (const token of ledger.tokens.keys()) {
    const secret = token.split('.')[1]!;
    for (const [place, text] of Object.entries(texts)) {
      if (text.includes(secret)) journal.violate('token exposed', `a secret reached ${place}`);
    }
  }
}
