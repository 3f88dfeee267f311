import { isDeepStrictEqual } from 'node:util';
import { familyOf, ownerOf, type Life } from '../lives.ts';
import type { World } from '../world.ts';

const MOST_TWINS = 3;

/** Judges a new id: its user, its labels and its data must be what its request has earned. */
export function checkBirth(world: World, life: Life): void {
  const { journal } = world;
  const { user, parent, claim, begun } = life;
  const name = journal.name(life.id);
  const kept = parent?.user === user ? parent : undefined;
  if (user !== undefined && !kept && (claim?.kind !== 'login' || claim.user !== user)) {
    journal.violate('unearned', `${name} is ${user}'s without a login`);
  }
  if (begun && claim?.kind === 'login') journal.violate('unearned', `${name} is still pending`);
  const due = user === undefined ? [] : Object.entries({ ...kept?.labels, ...claim?.labels });
  if (
    !isDeepStrictEqual({ ...life.labels }, Object.fromEntries(due.filter(([, value]) => value)))
  ) {
    journal.violate('mislabelled', `${name} has ${JSON.stringify(life.labels)}`);
  }
  if (life.source === undefined) return;
  journal.reach('twin');
  const objection = objectionToTwin(world, life, life.source);
  if (objection) journal.violate('false twin', `${name} is a twin although ${objection}`);
}

function objectionToTwin({ ledger, table }: World, twin: Life, source: Life): string | undefined {
  const lives = [...ledger.lives.values()];
  const first = lives.find(({ parent }) => parent === source);
  if (ownerOf(source) !== undefined) return "the earlier session was somebody's";
  if (twin.maker.loggedOut) return 'its request logged out';
  if (table.recreated.size > 0) return undefined;
  if (first && (first.user !== twin.user || !familyOf(first))) return 'the users differ';
  if (first?.maker.release) return 'an earlier release made the first login';
  if (source.closedAt! < twin.maker.arrivedAt) return 'the first login had ended or run transact';
  const twins = lives.filter((life) => life.source === source).length;
  return twins > MOST_TWINS ? `that makes ${twins}` : undefined;
}
