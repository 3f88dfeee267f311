import type { Sessions, SessionStore } from '../../src/index.ts';
import { checkOpened, isRecreated } from './invariants.ts';
import { ancestry, type Life } from './ledger.ts';
import { USERS } from './settings.ts';
import type { World } from './world.ts';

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
  return world.sessionsOn(store);
}

/** Once all is quiet: tries every token ever sent, and compares the result with the user index. */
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
  for (const user of USERS) {
    const own = [...live].filter((life) => life.user === user);
    const listed = (await auditor.list(user)).map(({ id }) => id);
    for (const life of own) checkListed(world, life, listed);
    checkCap(world, user, own.length, listed.length);
  }
}

function checkListed({ ledger, journal }: World, life: Life, listed: string[]): void {
  const name = journal.name(life.id);
  if (!listed.includes(life.id)) journal.violate('unlisted', `${name} is live and not listed`);

  const names = ancestry(life);
  const stranger = names.findIndex(({ user }) => user !== life.user);
  if (stranger >= 0) names.length = stranger;
  for (const { user, began, ids } of ledger.listings) {
    if (user !== life.user || names.at(-1)!.bornAt > began) continue;
    if (ledger.clears.has(ledger.round)) continue;
    if (life.bornAt > began) journal.reach('list raced with a renewal');
    const times = names.filter(({ id }) => ids.includes(id)).length;
    if (times !== 1) journal.violate('unlisted', `a list showed ${name} ${times} times`);
  }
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
