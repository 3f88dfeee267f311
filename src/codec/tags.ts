// Each element (an object in an array or Set) has a tag that stays with it while it is edited and
// moved. Tags tell a merge exactly what another request did. docs/format.md gives their format.
import { createHash, randomInt } from 'node:crypto';
import type { ModelInfo } from './describe.ts';
import { eachElement, elementsOf, isContainer, type Container, type Value } from './outline.ts';
import { bodyOf, outlineOf, versionOf, type Body, type Entry } from './state.ts';
import { own } from './tree.ts';

/** An outline whose elements carry their tags. */
export interface Tagged {
  readonly root: Value;
  /**
   * Empty if every element was tagged when it was added. Otherwise it names the untagged state that
   * the tags were made up for, and they can only be compared with tags of the same origin.
   */
  readonly origin: string;
}

const SIGNS = { copied: '=', swapped: '?' } as const;
const RUN = /^([=?]?)([\w-]*)(?::(\d+))?(?:\+(\d+))?$/;
const DIGEST_LENGTH = 8;

export function newSeries(): string {
  // Unlike `randomBytes`, this draws from a pool, which saves a tenth of the request's CPU.
  const drawn = randomInt(10 * 36 ** 6, 36 ** 7);
  return drawn.toString(36).toUpperCase();
}

/** Whether its tag would say so if it had replaced another. Release 1.1, whose series have no capitals, did not. */
export function showsLineage({ series = '' }: Container): boolean {
  return /[A-Z]/.test(series);
}

/** Whether the tags of `later` show for certain which elements of `earlier` are left. */
export function continues(earlier: Tagged, later: Tagged): boolean {
  return later.origin === '' || later.origin === earlier.origin;
}

/** An entry without tags gets made-up ones, which are the same in each request that reads it. */
export function readTagged(entry: Entry): Tagged {
  const root = outlineOf(entry);
  const elements = elementsOf(root);
  if (elements.length === 0) return { root, origin: '' };
  const line = entry.startsWith('#') ? entry.slice(1, entry.indexOf('\n')) : undefined;
  const [stored = '', runs = ''] = line?.split(' ') ?? [];
  if (line !== undefined && applyRuns(runs, elements)) return { root, origin: stored };
  // A damaged line is carried along by edits of simple values, so it names the state as well as any.
  const origin = digest(line ?? entry);
  for (const element of elements) element.doubt = undefined;
  number(elements, origin);
  return { root, origin };
}

/** `tagged` is the outline of `body`. */
export function writeTagged(info: ModelInfo, body: Body, { root, origin }: Tagged): Entry {
  const runs = formatRuns(root);
  return runs === undefined ? body : `#${origin} ${runs}\n${info.slot}\t${body}`;
}

/** `body` with the tags of `from`, from which it differs at most by defaults and field order. */
export function retag(from: Tagged, body: Body): Tagged {
  const root = outlineOf(body);
  copyTags(from.root, root);
  const untagged = elementsOf(root, isUntagged);
  if (untagged.length > 0) number(untagged, digest(body));
  return { root, origin: from.origin };
}

/** Tags the `body` of an instance that was loaded from `source`, or is new if there is none. */
export function tagLoaded(info: ModelInfo, source: Entry | undefined, body: Body): Entry {
  const stored = source === undefined ? undefined : bodyOf(source);
  if (stored === body && source !== stored) return source!;
  if (stored === body) return writeTagged(info, body, readTagged(body));
  if (stored !== undefined && versionOf(stored) === info.version) {
    return writeTagged(info, body, retag(readTagged(source!), body));
  }
  // The elements are defaults, or came out of `migrate`.
  const tagged = { root: outlineOf(body), origin: stored === undefined ? '' : digest(stored) };
  number(elementsOf(tagged.root), tagged.origin || 'new');
  return writeTagged(info, body, tagged);
}

function isUntagged({ series }: Container): boolean {
  return series === undefined;
}

/** Tags the elements as one series. */
export function number(elements: readonly Container[], series: string): void {
  elements.forEach((element, at) => {
    element.series = series;
    element.number = at;
  });
}

/** Makes `to` the same element as `from`. */
export function inherit(from: Value, to: Value): Value {
  if (!isContainer(from) || !isContainer(to) || isUntagged(from)) return to;
  to.series = from.series;
  to.number = from.number;
  to.doubt = from.doubt;
  return to;
}

export function tagOf({ series, number: at }: Container): string {
  return `${series}:${at}`;
}

/** The tag of the first element in a line of replacements, which is the same for all of them. */
export function lineageOf(element: Container): string {
  return `${firstSeries(element)}:${element.number}`;
}

/** Makes the tag of `to`, which has its own series, say that it replaces `from`. */
export function succeed(from: Container, to: Container): void {
  to.series = `${firstSeries(from)}_${to.series}`;
  to.number = from.number;
  to.doubt ??= 'swapped';
}

/** Only a replacement's series is longer than a digest, which may have a `_` of its own. */
function firstSeries({ series = '' }: Container): string {
  return series.length > DIGEST_LENGTH ? series.slice(0, series.lastIndexOf('_')) : series;
}

function copyTags(from: Value | undefined, to: Value): void {
  if (!isContainer(from) || !isContainer(to) || from.kind !== to.kind) return;
  inherit(from, to);
  if (to.text !== undefined) return;
  if (!to.isList) {
    for (const [name, part] of Object.entries(to.parts)) copyTags(own(from.parts, name), part);
  } else if (from.members.length === to.members.length) {
    to.members.forEach((member, at) => copyTags(from.members[at], member));
  }
}

function digest(text: string): string {
  return createHash('sha256').update(text).digest('base64url').slice(0, DIGEST_LENGTH);
}

/** `undefined` if there are no elements. */
function formatRuns(root: Value): string | undefined {
  const runs: { first: Container; more: number }[] = [];
  eachElement(root, (element) => {
    const run = runs.at(-1);
    const isAlike = run?.first.series === element.series && run?.first.doubt === element.doubt;
    if (run && isAlike && element.number === run.first.number + run.more + 1) run.more++;
    else runs.push({ first: element, more: 0 });
  });
  if (runs.length === 0) return undefined;
  const texts = runs.map(({ first: { series, number: first, doubt }, more }, at) => {
    const name = series === runs[at - 1]?.first.series ? '' : series;
    return `${doubt ? SIGNS[doubt] : ''}${name}${first ? `:${first}` : ''}${more ? `+${more}` : ''}`;
  });
  return texts.join(',');
}

/** Tags the elements, and says whether the text holds exactly one tag for each. */
function applyRuns(text: string, elements: readonly Container[]): boolean {
  let done = 0;
  let series = '';
  for (const run of text.split(',')) {
    const match = RUN.exec(run);
    if (match === null) return false;
    const [, sign, name] = match;
    const [first, more] = [Number(match[3] ?? 0), Number(match[4] ?? 0)];
    if (done + more >= elements.length) return false;
    const doubt = sign === '' ? undefined : sign === SIGNS.copied ? 'copied' : 'swapped';
    series = name || series;
    if (series === '') return false;
    for (let at = 0; at <= more; at++) {
      const element = elements[done++]!;
      element.series = series;
      element.number = first + at;
      element.doubt = doubt;
    }
  }
  return done === elements.length;
}
