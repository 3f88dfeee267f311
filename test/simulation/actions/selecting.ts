import type { Selector } from '../../../src/index.ts';
import type { Handler } from '../handler.ts';
import type { Update } from '../ledger.ts';
import { matches } from '../lives.ts';
import { Access } from '../models.ts';
import { TENANTS, USERS } from '../settings.ts';
import type { Action } from './index.ts';

/** The actions that find or change sessions without their token, and those that could undo that. */
export const SELECTING_ACTIONS = {
  async list(handler) {
    const { ledger, journal } = handler.world;
    const userId = USERS[0]!;
    const began = journal.moment();
    const { result } = await handler.attempt('list', () => handler.process.sessions.list(userId));
    if (result)
      ledger.listings.push({ selector: { userId }, began, ids: result.map(({ id }) => id) });
  },

  async find(handler) {
    const { ledger, journal, random, plan } = handler.world;
    const { sessions } = handler.process;
    const isWhole = plan.traits && random.chance(0.2);
    const selector = isWhole ? {} : pickSelector(handler);
    const began = journal.moment();
    const { result: ids } = await handler.attempt(`find ${JSON.stringify(selector)}`, async () => {
      const found: string[] = [];
      for await (const { id, userId, labels } of isWhole
        ? sessions.find()
        : sessions.find(selector)) {
        found.push(id);
        if (!matches(selector, { user: userId, labels }))
          journal.violate('overreach', `find gave ${journal.name(id)}`);
      }
      return found;
    });
    if (ids) ledger.listings.push({ selector, began, ids });
  },

  async updateWhere(handler) {
    const { ledger, journal, random } = handler.world;
    const recent = [...ledger.lives.keys()].slice(-3);
    const selector =
      recent.length > 0 && random.chance(0.2) ? { id: random.pick(recent) } : pickSelector(handler);
    const name = `u${ledger.updates.size}`;
    const update: Update = { name, selector, round: ledger.round, began: journal.moment() };
    ledger.updates.set(name, update);
    const shown = selector.id ? journal.name(selector.id) : JSON.stringify(selector);
    const { code } = await handler.attempt(`update ${name} of ${shown}`, () =>
      handler.process.sessions.updateWhere(
        selector,
        Access,
        ({ grants }) => void grants.push(name),
      ),
    );
    if (code === undefined) update.at = journal.moment();
  },

  /** If this were stored on what it read before an update, the model's own merge would undo that. */
  editAccess(handler) {
    handler.editedAccess = true;
    handler.session.get(Access).uses++;
  },

  updateAccess(handler) {
    handler.session.update(Access, (access) => ++access.uses);
  },
} satisfies Record<string, Action>;

export function pickSelector({ world: { random, plan } }: Handler): Selector {
  const [userId, tenant] = [USERS[0]!, TENANTS[0]!];
  if (!plan.labels) return { userId };
  return random.pick<Selector>([
    { userId },
    { labels: { tenant } },
    { labels: { tenant } },
    { labels: { tenant } },
    { labels: { tenant: TENANTS[1]! } },
    { labels: { tenant, team: 'red' } },
    { userId, labels: { tenant } },
  ]);
}
