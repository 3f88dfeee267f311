import { ACTIONS, type ActionName } from './actions.ts';
import { attempt, Handler } from './handler.ts';
import { checkOpened, isRecreated } from './invariants.ts';
import { type Issued, type Life } from './ledger.ts';
import type { World } from './world.ts';

export interface Browser {
  token: string | undefined;
}

/** One request, from the token that a browser sends to the token that it adopts. */
export async function request(world: World, browser: Browser, name: string, actions: ActionName[]) {
  const { random, journal, ledger, timeline } = world;
  const process = random.pick(world.processes);
  const replays = ledger.tokens.size > 0 && random.chance(0.08);
  const token = replays ? random.pick([...ledger.tokens.keys()]) : browser.token;
  const issued = ledger.tokens.get(token ?? '');
  const brought = issued?.life;
  const arrival = { at: journal.moment(), wall: world.wall };
  journal.log(`${name} reaches ${process.name} with ${journal.name(brought?.id ?? 'no token')}`);
  if (issued?.parent) issued.parent.challengedWall ??= arrival.wall;

  const opened = await attempt(world, `${name} open`, () => process.sessions.open({ token }));
  const session = opened.result;
  if (session === undefined) return;
  journal.reach(`status: ${session.status}`);
  if (issued) checkOpened(world, issued, session, arrival);
  const mishaps = brought?.mishaps;

  const handler = new Handler({ world, process, name, session, arrival, brought });
  for (const action of actions) {
    await timeline.wait();
    journal.log(`${name} (${session.status}) does ${action}`);
    await ACTIONS[action](handler);
  }
  const status = random.chance(0.07) ? 500 : 200;
  const commit = (status: number) => process.sessions.commit(session, { status });
  const { result } = await handler.store(`commit ${status}`, () => commit(status), status < 500);
  // As an adapter does, for the headers of the error response. That acknowledges nothing.
  const headers = result ?? (await commit(500));
  if (process.link.cut) return journal.reach('request cut short by a crash');

  const recorded = result && status < 500 && brought?.mishaps === mishaps && !handler.moved;
  if (recorded && session.status === 'active' && issued?.parent && !brought?.drained) {
    issued.parent.supersededWall ??= world.wall;
  }
  const sent = headers.find(([header]) => header === 'x-session-token')?.[1];
  if (sent === undefined) return;
  if (sent !== '') noteToken(handler, sent, token, issued);

  await timeline.wait();
  if (!replays && random.chance(0.85)) browser.token = sent || undefined;
  else if (sent !== token && sent.startsWith(`${brought?.id}.`))
    journal.reach('rotation response lost');
}

function noteToken(handler: Handler, sent: string, token: string | undefined, issued?: Issued) {
  const { world, session, name } = handler;
  const { ledger, journal } = world;
  const life = ledger.lives.get(sent.split('.')[0]!)!;
  journal.log(`${name} sends a token of ${journal.name(life.id)}`);
  if (session.status === 'replaced' && handler.user === undefined) {
    journal.violate('displaced', `${name} bore a replaced token and set a cookie`);
  }
  if (sent === token) return journal.reach('cookie sent again after emptying');
  if (ledger.tokens.has(sent)) return journal.reach('successor sent again');

  const parent = issued?.life === life ? issued : undefined;
  if (handler.user !== undefined && life !== issued?.life) noteLogin(handler, life);
  ledger.tokens.set(sent, { life, parent, successors: 0 });
  if (
    parent &&
    ++parent.successors > 1 &&
    !life.drained &&
    !life.joined &&
    !isRecreated(world, life)
  ) {
    journal.violate('two successors', `a token of ${journal.name(life.id)} was rotated twice`);
  }
  if (
    life.parent === undefined &&
    session.status === 'active' &&
    handler.user &&
    life !== issued?.life
  ) {
    journal.reach('login started afresh');
  }
}

function noteLogin({ world, name, arrival }: Handler, life: Life) {
  if (life.madeBy !== name) return world.journal.reach('login joined another');
  life.loginBy = { name, arrivalWall: arrival.wall };
}
