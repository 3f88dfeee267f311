import type { ReadOnlySession } from '../../../src/index.ts';
import type { Ack, Ending, Issued, Threat } from '../ledger.ts';
import { ancestry, leftFor, lineage, rootOf, type Life } from '../lives.ts';
import { checkUpdates } from './selections.ts';
import { Access, changesIn, Order, Tally } from '../models.ts';
import { GRACE } from '../settings.ts';
import type { World } from '../world.ts';

/** When an `open` was called. All that was acknowledged before then has to show in its result. */
export interface Arrival {
  readonly at: number;
  readonly wall: number;
}

/** Judges what one token opened. */
export function checkOpened(world: World, token: Issued, session: ReadOnlySession, when: Arrival) {
  const { journal, plan, ledger } = world;
  const { life } = token;
  const name = journal.name(life.id);
  if (isRecreated(world, life)) return journal.reach('limit: recreated after revokeAll');

  const ending = ledger.endings.find((one) => one.at < when.at && ends(one, life));
  const retired = when.wall >= (token.supersededWall ?? Infinity) + GRACE + plan.skew;
  if (ending?.what.endsWith('wider logout') && life.source) journal.reach('twin logged out');
  else if (ending && life.bornAt > ending.began && life.parent) {
    journal.reach(
      `${ending.what.endsWith('logout') ? 'logout' : 'revocation'} raced with a renewal`,
    );
  }
  if (retired && session.status === 'rejected') journal.reach('retired token refused');

  if (session.status === 'active') {
    if (ending) journal.violate('revived', `${name} is active after ${ending.what}`);
    if (retired) journal.violate('retired token', `a token of ${name} is accepted after its grace`);
    if (session.userId !== life.user) journal.violate('wrong user', `${name}: ${session.userId}`);
    if ((session.pendingUserId ?? life.begun?.user) !== life.begun?.user)
      journal.violate('wrong user', `${name} waits for ${session.pendingUserId}`);
    checkUpdates(world, life, session.find(Access)?.grants ?? [], when.at);
    const tally = session.find(Tally);
    if (tally && tally.count !== tally.marks.length) {
      journal.violate('lost', `${name} counts ${tally.count} of ${tally.marks.length} increments`);
    }
    for (const { change, notes } of session.find(Order)?.lines ?? []) {
      const stray = notes.find((note) => !note.startsWith(`${change} `));
      if (stray) journal.violate('misplaced', `${name} has the note "${stray}" on ${change}`);
    }
    return checkChanges(world, life, changesIn(session), when);
  }

  if ((session.userId ?? session.pendingUserId) !== undefined || changesIn(session).length > 0) {
    journal.violate('leaked', `${name} shows data although it is ${session.status}`);
  }
  const pastGrace = when.wall >= (token.challengedWall ?? Infinity) + GRACE - plan.skew;
  // A rotation from either of two tokens retires the other.
  if (life.joined && plan.rotate !== undefined) return;
  if (pastGrace || mayHaveEnded(world, life)) return;
  if (!lineage(life).some(({ drained }) => drained) || (life.user ?? life.begun) !== undefined) {
    journal.violate('logged out', `${name} is ${session.status}, and nothing ended it`);
  } else if (plan.rotate === undefined) {
    // It can only have been emptied. With rotation, a revival may also have changed its secret.
    checkChanges(world, life, [], when);
  }
}

function checkChanges({ journal, ledger }: World, life: Life, found: string[], when: Arrival) {
  const name = journal.name(life.id);
  const line = lineage(life);
  journal.log(`  ${name} holds [${found.join(' ')}]`);
  const holds = (ack: Ack | undefined) => ack && ack.at < when.at && line.includes(ack.life);
  for (const [at, text] of found.entries()) {
    const { sent, reach, doubted, stored, removed } = ledger.changes.get(text)!;
    if (found.indexOf(text) !== at) journal.violate('doubled', `${name} has ${text} twice`);
    if (!sent) journal.violate('uncommitted', `${name} has ${text}, which nobody committed`);
    if (holds(removed)) journal.violate('undone', `${name} has ${text} after its removal`);
    const reached = ({ id, user, parent }: Life) =>
      reach.has(id) || reach.has(`${user} after ${parent?.id}`);
    if (stored && !doubted ? !line.includes(stored.life) : !line.some(reached)) {
      journal.violate('leaked', `${name} has ${text}, which belongs to another session`);
    }
  }
  const erased = line.flatMap(({ source, maker }) =>
    source && maker.erased ? lineage(source) : [],
  );
  for (const { text, stored, wanted, within } of ledger.changes.values()) {
    if (within && !found.includes(within.text)) continue;
    if (stored && erased.includes(stored.life)) continue;
    if (holds(stored) && !wanted && !found.includes(text)) {
      journal.violate('lost', `${name} lacks ${text}`);
    }
  }
}

function ends(ending: Ending, life: Life): boolean {
  if (ending.lives.includes(life) || ending.also?.(life)) return true;
  const { parent } = life;
  if (parent === undefined || life.bornAt < ending.began || !ending.follows(life)) return false;
  return ends(ending, parent);
}

/** Whether anything but emptying could have ended it. */
export function mayHaveEnded({ ledger }: World, life: Life): boolean {
  if (life.renewalWall !== undefined) return true;
  // An ending of the family may have found it while it was a twin.
  if (ancestry(life).some(({ wasTwin }) => wasTwin)) return true;
  const threats = ledger.threats.filter(({ round }) => life.round <= round);
  // An ending goes on from the id that a login logged out of, and from there to later users.
  const isReached = (one: Life, threat: Threat): boolean =>
    threat.covers(one) ||
    ancestry(one).some((earlier) => {
      const left = leftFor(earlier);
      return left !== undefined && threat.by !== rootOf(earlier).maker && isReached(left, threat);
    });
  return threats.some((threat) => isReached(life, threat));
}

/** Neither `clear` nor a full store leaves a marker, which would stop a late copy of a `create`. */
export function isRecreated({ table }: World, life: Life): boolean {
  return table.recreated.size > 0 && ancestry(life).some(({ id }) => table.recreated.has(id));
}
