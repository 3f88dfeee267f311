/*
 * A short cut for the head that most records have, which otherwise costs as much to parse and write
 * as a whole model. Any other head goes through JSON, and both ways give the same result.
 */
import type { Head, Write } from './format.ts';

const TIME = '(0|[1-9]\\d{0,14})';
const TEXT = '"([ !#-[\\]-~]*)"';
const maybe = (name: string, value: string): string => `(?:,"${name}":${value})?`;

const USUAL = new RegExp(
  `\\{"created":${TIME},"seen":${TIME}(,"issued":${TIME},"deadline":${TIME},"csrf":${TEXT}` +
    maybe('keep', '(true)') +
    maybe('user', TEXT) +
    maybe('login', TIME) +
    maybe('agent', TEXT) +
    maybe('ip', TEXT) +
    `${maybe('from', TEXT)})` +
    maybe('writes', `\\[\\[${TEXT},${TIME}\\]\\]`) +
    '\\}\\n',
  'y',
);

/** Goes along with each copy of a head. It is what the first of them was read from. */
const SOURCE: unique symbol = Symbol('source');

interface Sourced extends Head {
  [SOURCE]?: { readonly head: Head; readonly match: RegExpExecArray } | undefined;
}

/** The head that starts at `at` and ends its line, if it has the usual shape. */
export function parseUsualHead(text: string, at: number): Head | undefined {
  USUAL.lastIndex = at;
  const match = USUAL.exec(text);
  if (match === null) return undefined;
  const head: Sourced = {
    created: +match[1]!,
    seen: +match[2]!,
    issued: +match[4]!,
    deadline: +match[5]!,
    csrf: match[6]!,
    keep: match[7] === undefined ? undefined : true,
    user: match[8],
    login: match[9] === undefined ? undefined : +match[9],
    agent: match[10],
    ip: match[11],
    from: match[12],
    writes: match[13] === undefined ? undefined : [[match[13], +match[14]!]],
    [SOURCE]: undefined,
  };
  head[SOURCE] = { head, match };
  return head;
}

/** The head as JSON, if it differs from a usual one only in `seen` and a single write. */
export function formatUsualHead(head: Sourced): string | undefined {
  const source = head[SOURCE];
  if (source === undefined || head.writes?.length !== 1) return undefined;
  for (const name in head) {
    if (
      name !== 'seen' &&
      name !== 'writes' &&
      head[name as keyof Head] !== source.head[name as keyof Head]
    )
      return undefined;
  }
  const [revision, at] = head.writes[0] as Write;
  const { match } = source;
  return `{"created":${match[1]},"seen":${head.seen}${match[3]},"writes":[["${revision}",${at}]]}`;
}
