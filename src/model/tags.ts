// Each element (an object in an array or Set) has a tag that stays with it while it is edited and
// moved. Tags tell a merge exactly what another request did. docs/format.md gives their format.
import { createHash, randomInt } from 'node:crypto';
import type { ModelInfo } from './describe.ts';
import { bodyOf, treeOf, versionOf, type Body, type Entry } from './state.ts';
import {
  elementsOf,
  equal,
  isContainer,
  kindOf,
  membersOf,
  own,
  partsOf,
  type Container,
  type Tree,
} from './tree.ts';

/**
 * Why a new element may be a changed copy of one that left its list at the same time. It came in a
 * `copied` list, as `map` makes, or was `swapped` into the other's place in the same list.
 */
export type Doubt = 'copied' | 'swapped';

export interface Tag {
  /** `<series>:<number>`. The elements that one change adds share a series. */
  readonly id: string;
  readonly doubt?: Doubt | undefined;
}

/** A tree whose elements carry their tags. */
export interface Tagged {
  readonly tree: Tree;
  /**
   * Empty if every element was tagged when it was added. Otherwise it names the untagged state that
   * the tags were made up for, and they can only be compared with tags of the same origin.
   */
  readonly origin: string;
}

const TAG = Symbol('tag');
type Holder = { [TAG]?: Tag | undefined };

const SIGNS = { copied: '=', swapped: '?' } as const;
const RUN = /^([=?]?)([\w-]*)(?::(\d+))?(?:\+(\d+))?$/;
const MAY_HAVE_ELEMENTS = /[[,][[{]/;

export function tagOf(tree: Tree | undefined): Tag | undefined {
  return typeof tree === 'object' ? (tree as Holder | null)?.[TAG] : undefined;
}

export function setTag(node: Tree, tag: Tag | undefined): void {
  if (tag !== undefined) (node as Holder)[TAG] = tag;
}

export function newSeries(): string {
  // Unlike `randomBytes`, this draws from a pool, which saves a tenth of the request's CPU.
  return randomInt(36 ** 6, 36 ** 7).toString(36);
}

/** Whether the tags of `later` show for certain which elements of `earlier` are left. */
export function continues(earlier: Tagged, later: Tagged): boolean {
  return later.origin === '' || later.origin === earlier.origin;
}

/** Equal in value, and made of the same elements. */
export function identical(a: Tree | undefined, b: Tree | undefined): boolean {
  return equal(a, b, (x, y) => tagOf(x)?.id === tagOf(y)?.id);
}

/** An entry without tags gets made-up ones, which are the same in each request that reads it. */
export function readTagged(entry: Entry, tree: Tree = treeOf(entry)): Tagged {
  const elements = elementsOf(tree);
  if (elements.length === 0) return { tree, origin: '' };
  const line = entry.startsWith('#') ? entry.slice(1, entry.indexOf('\n')) : undefined;
  const [stored = '', runs = ''] = line?.split(' ') ?? [];
  const tags = line === undefined ? undefined : parseRuns(runs, elements.length);
  if (tags !== undefined) {
    tags.forEach((tag, at) => setTag(elements[at]!, tag));
    return { tree, origin: stored };
  }
  // A damaged line is carried along by edits of simple values, so it names the state as well as any.
  const origin = digest(line ?? entry);
  number(elements, origin);
  return { tree, origin };
}

/** `tagged` is the tree of `body`. */
export function writeTagged(info: ModelInfo, body: Body, { tree, origin }: Tagged): Entry {
  const tags = elementsOf(tree).map((element) => tagOf(element)!);
  return tags.length === 0 ? body : `#${origin} ${formatRuns(tags)}\n${info.slot}\t${body}`;
}

/** `body` with the tags of `from`, from which it differs at most by defaults and field order. */
export function retag(from: Tagged, body: Body): Tagged {
  const tree = treeOf(body);
  copyTags(from.tree, tree);
  const untagged = elementsOf(tree).filter((element) => tagOf(element) === undefined);
  if (untagged.length > 0) number(untagged, digest(body));
  return { tree, origin: from.origin };
}

/** Tags the `body` of an instance that was loaded from `source`, or is new if there is none. */
export function tagLoaded(info: ModelInfo, source: Entry | undefined, body: Body): Entry {
  const stored = source === undefined ? undefined : bodyOf(source);
  if (stored === body && source !== stored) return source!;
  if (!MAY_HAVE_ELEMENTS.test(body)) return body;
  if (stored === body) return writeTagged(info, body, readTagged(body));
  if (stored !== undefined && versionOf(stored) === info.version) {
    return writeTagged(info, body, retag(readTagged(source!), body));
  }
  // The elements are defaults, or came out of `migrate`.
  const tagged = { tree: treeOf(body), origin: stored === undefined ? '' : digest(stored) };
  number(elementsOf(tagged.tree), tagged.origin || 'new');
  return writeTagged(info, body, tagged);
}

/** Tags the elements as one series. Their doubts stay. */
export function number(elements: readonly Container[], series: string): void {
  elements.forEach((node, at) =>
    setTag(node, { id: `${series}:${at}`, doubt: tagOf(node)?.doubt }),
  );
}

function copyTags(from: Tree | undefined, to: Tree): void {
  if (!isContainer(to) || kindOf(from) !== kindOf(to)) return;
  setTag(to, tagOf(from));
  const [before, after] = [membersOf(from), membersOf(to)];
  if (after === undefined) {
    const parts = partsOf(from as Container);
    for (const [name, part] of Object.entries(partsOf(to))) copyTags(own(parts, name), part);
  } else if (before!.length === after.length) {
    after.forEach((member, at) => copyTags(before![at], member));
  }
}

function digest(text: string): string {
  return createHash('sha256').update(text).digest('base64url').slice(0, 8);
}

function formatRuns(tags: readonly Tag[]): string {
  const runs: string[] = [];
  let previous = '';
  for (let at = 0; at < tags.length;) {
    const { id, doubt } = tags[at]!;
    const series = id.slice(0, id.indexOf(':'));
    const first = Number(id.slice(series.length + 1));
    let more = 0;
    while (tags[++at]?.id === `${series}:${first + more + 1}` && tags[at]!.doubt === doubt) more++;
    const name = series === previous ? '' : series;
    runs.push(
      `${doubt ? SIGNS[doubt] : ''}${name}${first ? `:${first}` : ''}${more ? `+${more}` : ''}`,
    );
    previous = series;
  }
  return runs.join(',');
}

/** `undefined` unless the text holds exactly `count` tags. */
function parseRuns(text: string, count: number): Tag[] | undefined {
  const tags: Tag[] = [];
  let series = '';
  for (const run of text.split(',')) {
    const match = RUN.exec(run);
    if (match === null) return undefined;
    const [, sign, name, first = 0, more = 0] = match;
    if (tags.length + Number(more) >= count) return undefined;
    const doubt = sign === '' ? undefined : sign === SIGNS.copied ? 'copied' : 'swapped';
    series = name || series;
    for (let at = 0; at <= Number(more); at++) {
      tags.push({ id: `${series}:${Number(first) + at}`, doubt });
    }
  }
  return tags.length === count ? tags : undefined;
}
