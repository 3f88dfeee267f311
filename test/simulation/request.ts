import { ACTIONS, type ActionName } from './actions/index.ts';
import { attempt, Handler } from './handler.ts';
import { checkOpened, isRecreated } from './checks/invariants.ts';
import { REQUEST, type Issued } from './ledger.ts';
import type { Asker } from './lives.ts';
import type { Process, World } from './world.ts';

export interface Browser {
  token: string | undefined;
}

/** One request, from the token that a browser sends to the token that it adopts. */
export function request(world: World, browser: Browser, name: string, actions: ActionName[]) {
  const { random, journal, ledger } = world;
  const process = random.pick(world.processes);
  const replays = ledger.tokens.size > 0 && random.chance(0.08);
  const token = replays ? random.pick([...ledger.tokens.keys()]) : browser.token;
  const asker = {
    name,
    process: process.name,
    release: process.release,
    arrivedAt: journal.moment(),
    brought: ledger.tokens.get(token ?? '')?.life,
    ended: [],
  };
  // The answer to a token that somebody replays does not reach the browser.
  return REQUEST.run(asker, serve, world, process, asker, replays ? { token } : browser, actions);
}

async function serve(
  world: World,
  process: Process,
  asker: Asker,
  browser: Browser,
  actions: ActionName[],
) {
  const { random, journal, ledger, timeline } = world;
  const { name, brought } = asker;
  const { token } = browser;
  const issued = ledger.tokens.get(token ?? '');
  const arrival = { at: asker.arrivedAt, wall: world.wall };
  journal.log(`${name} reaches ${process.name} with ${journal.name(brought?.id ?? 'no token')}`);
  if (issued?.parent) issued.parent.challengedWall ??= arrival.wall;

  const opened = await attempt(world, `${name} open`, () => process.sessions.open({ token }));
  const session = opened.result;
  if (session === undefined) return;
  journal.reach(`status: ${session.status}`);
  if (issued) checkOpened(world, issued, session, arrival);
  const mishaps = brought?.mishaps;

  const handler = new Handler({ world, process, asker, session, arrival });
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
  if (random.chance(0.85)) browser.token = sent || undefined;
  else if (sent !== token && sent.startsWith(`${brought?.id}.`))
    journal.reach('rotation response lost');
}

function noteToken(handler: Handler, sent: string, token: string | undefined, issued?: Issued) {
  const { world, session, name, asker } = handler;
  const kind = asker.claim?.kind;
  const { ledger, journal } = world;
  const life = ledger.lives.get(sent.split('.')[0]!)!;
  journal.log(`${name} sends a token of ${journal.name(life.id)}`);
  // Its logout may have ended the successor, and then there is no cookie left to protect.
  const isEntitled = kind === 'login' || kind === 'beginLogin' || asker.loggedOut;
  if (session.status === 'replaced' && !isEntitled) {
    journal.violate('displaced', `${name} bore a replaced token and set a cookie`);
  }
  if (sent === token) return journal.reach('cookie sent again after emptying');
  if (ledger.tokens.has(sent)) return journal.reach('successor sent again');

  const parent = issued?.life === life ? issued : undefined;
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
  if (kind === 'login' && session.status === 'active' && life.claim && !life.parent && !life.source)
    journal.reach('login started afresh');
}
