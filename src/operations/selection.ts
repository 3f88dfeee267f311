/* Which sessions a selector means, and where to look for them. */
import { checkOptions } from '../base/check-options.ts';
import { MARKER_LIFE } from '../record/expiry.ts';
import type { SessionRecord } from '../record/format.ts';
import { labelKeys, labelsOf, NO_LABELS, parseLabels, type Labels } from '../record/labels.ts';
import { digest, parseUserId } from '../record/token.ts';
import type { Context } from '../storage/context.ts';
import type { Page } from '../storage/records.ts';

/** A selector, checked. It gives at least one of the three. */
export interface Selection {
  readonly id?: string | undefined;
  readonly user?: string | undefined;
  readonly labels?: Labels | undefined;
}

/** A missing variable must never select everybody, so whatever is empty is refused. */
export function parseSelector(selector: unknown, method: string): Selection {
  const name = `The selector of ${method}()`;
  checkOptions(selector, ['id', 'userId', 'labels'], name);
  const given = selector as Record<string, unknown>;
  // `in` also sees an inherited member, which would otherwise be passed over and widen the selection.
  const keys = ['id', 'userId', 'labels'].filter((key) => key in given);
  if (keys.length === 0) throw new TypeError(`${name} needs an id, a userId or labels`);
  const missing = keys.find((key) => (given[key] ?? '') === '');
  if (missing !== undefined) throw new TypeError(`${name} has no value for ${missing}`);
  const { id, userId } = given;
  if (id !== undefined && typeof id !== 'string') throw new TypeError('id must be a string');

  const labels = parseLabels(given.labels);
  if ('labels' in given && labels.size === 0) throw new TypeError(`${name} has no label in labels`);
  for (const [label, value] of labels) {
    if (value === undefined)
      throw new TypeError(`${name} has no value for the label ${JSON.stringify(label)}`);
  }
  return {
    id,
    user: userId === undefined ? undefined : parseUserId(userId),
    labels: labels.size === 0 ? undefined : (labels as Labels),
  };
}

/** Whether the record has the user and the labels. The id is for the caller to follow. */
export function matches({ user, labels }: Selection, { head, models }: SessionRecord): boolean {
  if (user !== undefined && head.user !== user) return false;
  if (labels === undefined) return true;
  const own = labelsOf(models);
  return [...labels].every(([name, value]) => own.get(name) === value);
}

/** A hash for each part, the narrowest first. */
export function keysOf({ id, user, labels = NO_LABELS }: Selection): string[] {
  return [
    ...(id === undefined ? [] : [digest(['id', id])]),
    ...(user === undefined ? [] : [digest(user)]),
    ...labelKeys(labels),
  ];
}

/**
 * The ids that the index has for the user or the labels. A session that is renewed afterwards is
 * found through its marker, which lasts only minutes. So work that takes that long lists again.
 */
export async function* candidates(context: Context, selection: Selection): AsyncGenerator<Page> {
  const { config } = context;
  let began = config.now();
  let page = await listed(context, selection);
  yield page;
  const known = new Set<string>();
  while (config.now() - began > MARKER_LIFE / 2) {
    began = config.now();
    for (const id of page.ids) known.add(id);
    page = { ids: (await listed(context, selection)).ids.filter((id) => !known.has(id)) };
    yield page;
  }
}

async function listed({ records, index }: Context, { user, labels }: Selection): Promise<Page> {
  if (user !== undefined) return records.page(digest(user));
  const [lists] = await Promise.all([
    Promise.all(labelKeys(labels!).map((key) => index.ids(key))),
    records.checkIndex(),
  ]);
  return { ids: lists.toSorted((a, b) => a.length - b.length)[0]! };
}
