import { ENDING_ACTIONS } from './endings.ts';
import type { Handler } from '../handler.ts';
import { isRecreated } from '../checks/invariants.ts';
import { areTwins } from '../lives.ts';
import { LOGIN_ACTIONS } from './logins.ts';
import { SELECTING_ACTIONS } from './selecting.ts';
import { Cart, Codes, Order, Tally } from '../models.ts';
import { refresh } from './refresh.ts';

export type Action = (handler: Handler) => void | Promise<void>;

const SIMPLE = {
  ...LOGIN_ACTIONS,
  ...ENDING_ACTIONS,
  ...SELECTING_ACTIONS,
  refresh,

  read() {},

  append(handler) {
    handler.session.get(Cart).items.push(handler.add());
  },

  /** Removing an object conflicts with a change inside it, so a note may rightly be lost. */
  note(handler) {
    const note = handler.add();
    handler.world.ledger.changes.get(note)!.wanted = true;
    (handler.session.get(Cart).gift ??= { notes: [] }).notes.push(note);
  },

  addLine(handler) {
    const { lines } = handler.session.get(Order);
    const at = handler.world.random.whole(0, lines.length);
    lines.splice(at, 0, { change: handler.add(), notes: [] });
  },

  /** A note goes with its line, so it may be lost once anybody has tried to remove that. */
  noteLine(handler) {
    const { world, session } = handler;
    const { lines } = session.get(Order);
    if (lines.length === 0) return;
    const { change, notes } = world.random.pick(lines);
    const note = handler.add();
    notes.push(`${change} ${note}`);
    world.ledger.changes.get(note)!.within = world.ledger.changes.get(change);
    world.journal.reach('line edited');
  },

  dropLine(handler) {
    const { lines } = handler.session.get(Order);
    const dropped = lines.splice(handler.world.random.whole(0, lines.length), 1);
    handler.remove(dropped.map(({ change }) => change));
  },

  reverseLines(handler) {
    handler.session.get(Order).lines.reverse();
  },

  increment(handler) {
    const mark = handler.add();
    let runs = 0;
    handler.session.update(Tally, (tally) => {
      if (++runs === 2) handler.world.journal.reach('update replayed');
      tally.count++;
      tally.marks.push(mark);
    });
  },

  mixed(handler) {
    const { session } = handler;
    const [item, mark] = [handler.add(), handler.add()];
    session.get(Cart).items.push(handler.add());
    session.update([Cart, Tally], (cart, tally) => {
      cart.items.push(item);
      tally.count = tally.marks.push(mark);
    });
    session.get(Cart).items.push(handler.add());
  },

  issueCode(handler) {
    handler.session.get(Codes).unused.push(handler.add());
  },

  async useCode(handler) {
    const { world, session } = handler;
    const { result: code } = await handler.alone('transact', () =>
      session.transact(Codes, ({ unused }) => handler.want(unused.splice(0, 1))[0]),
    );
    const { life } = handler;
    if (code === undefined || life === undefined || isRecreated(world, life)) return;
    const { used } = code;
    // An earlier release knows nothing of twins, and leaves them their copy of the code.
    const isCopy =
      used &&
      areTwins(used.life, life) &&
      (used.by.release ?? handler.asker.release ?? !world.ledger.isFamilyIntact(life));
    if (used && !isCopy) world.journal.violate('code used twice', code.text);
    code.used = { life, by: handler.asker };
    code.removed = { life, at: world.journal.moment() };
    world.journal.reach('code used');
  },

  addFlash(handler) {
    handler.session.flash.add('notice', handler.add(true));
  },

  takeFlash(handler) {
    handler.remove(handler.session.flash.take<string>('notice'), true);
  },

  empty(handler) {
    const { session } = handler;
    if (session.status === 'replaced') handler.asker.erased = true;
    handler.remove(session.find(Cart)?.items ?? []);
    session.remove(Cart);
    handler.remove(session.find(Order)?.lines.map(({ change }) => change) ?? []);
    session.remove(Order);
    handler.remove(session.flash.take<string>('notice'), true);
    session.update([Tally, Codes], (tally, codes) => {
      handler.want([...tally.marks.splice(0), ...codes.unused.splice(0)]);
      tally.count = 0;
    });
  },

  async save(handler) {
    const save = () => handler.store('save', () => handler.session.save());
    if ((await save()).code !== undefined && handler.world.random.chance(0.5)) await save();
  },
} satisfies Record<string, Action>;

const andSave =
  (name: keyof typeof SIMPLE): Action =>
  async (handler) => {
    await SIMPLE[name](handler);
    await SIMPLE.save(handler);
  };

/** A client that keeps its session busy for as long as it can. */
const stream =
  (...names: (keyof typeof SIMPLE)[]): Action =>
  async (handler) => {
    for (let count = 0; count < 25 && !handler.failed; count++) {
      await andSave(handler.world.random.pick(names))(handler);
    }
  };

/** What a handler can do. A request does a few of these in turn. */
export const ACTIONS = {
  ...SIMPLE,
  appendAndSave: andSave('append'),
  renewAndSave: andSave('renew'),
  loginAndSave: andSave('login'),
  streamWrites: stream('append'),
  streamRenewals: stream('renew'),
  streamBoth: stream('append', 'append', 'renew'),
};

export type ActionName = keyof typeof ACTIONS;
