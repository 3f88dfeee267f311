/*
 * A short cut for the head that most records have, which otherwise costs as much to parse and write
 * as a whole model. Any other head goes through JSON, and both ways give the same result.
 */
import { exactly } from './exactly.ts';
import type { Head, Write } from './format.ts';

const DIGITS = '(?:0|[1-9]\\d{0,14})';
const NUMBER = `(${DIGITS})`;
/** From the year 2001 to 2286. */
const TIME = `([1-9]${exactly(12, /\d/)})`;
/** Text that JSON does not escape. */
const TEXT = '"([ !#-[\\]-~]*)"';
const MORE_WRITES = `((?:,\\["[\\w-]*",${DIGITS}\\])*)`;

const maybe = (name: string, value: string): string => `(?:,"${name}":${value})?`;

/** The third group is all that an ordinary write leaves alone. */
const USUAL = new RegExp(
  `\\{"created":${TIME},"seen":${TIME}(,"issued":${TIME},"deadline":${TIME},"csrf":${TEXT}` +
    `${maybe('keep', '(true)')}${maybe('user', TEXT)}${maybe('login', TIME)}` +
    `${maybe('idle', NUMBER)}${maybe('absolute', NUMBER)}${maybe('persistent', '(true|false)')}` +
    `${maybe('agent', TEXT)}${maybe('ip', TEXT)}${maybe('from', TEXT)})` +
    maybe('writes', `\\[\\[${TEXT},${TIME}\\]${MORE_WRITES}\\]`) +
    `${maybe('forgotten', `\\[${NUMBER},${NUMBER}\\]`)}\\}\\n`,
  'y',
);

/** Goes along with each copy of a head, and tells what the first of them was read from. */
const SOURCE: unique symbol = Symbol('source');

interface Sourced extends Head {
  [SOURCE]?: { readonly head: Head; readonly match: RegExpExecArray } | undefined;
}

/** The head that starts at `at` and ends its line, if it has the usual shape. */
export function parseUsualHead(text: string, at: number): Head | undefined {
  USUAL.lastIndex = at;
  const match = USUAL.exec(text);
  if (match === null) return undefined;
  const first: Write | undefined =
    match[16] === undefined ? undefined : [match[16], numberOf(match[17])!];
  const others = match[18] ? (JSON.parse(`[${match[18].slice(1)}]`) as Write[]) : undefined;
  const head: Sourced = {
    created: numberOf(match[1])!,
    seen: numberOf(match[2])!,
    issued: numberOf(match[4])!,
    deadline: numberOf(match[5])!,
    csrf: match[6]!,
    keep: match[7] === undefined ? undefined : true,
    user: match[8],
    login: numberOf(match[9]),
    idle: numberOf(match[10]),
    absolute: numberOf(match[11]),
    persistent: match[12] === undefined ? undefined : match[12] === 'true',
    agent: match[13],
    ip: match[14],
    from: match[15],
    writes: first && (others ? [first, ...others] : [first]),
    forgotten: match[19] === undefined ? undefined : [numberOf(match[19])!, numberOf(match[20])!],
    [SOURCE]: undefined,
  };
  head[SOURCE] = { head, match };
  return head;
}

/** The head as JSON, if it differs from a usual one only in what each write changes. */
export function formatUsualHead(head: Sourced): string | undefined {
  const { [SOURCE]: source, seen, writes, forgotten } = head;
  if (source === undefined || writes === undefined) return undefined;
  for (const name in head) {
    if (name === 'seen' || name === 'writes' || name === 'forgotten') continue;
    if (head[name as keyof Head] !== source.head[name as keyof Head]) return undefined;
  }
  const stamps = writes.map(([revision, at]) => `["${revision}",${at}]`).join();
  const rest = forgotten === undefined ? '' : `,"forgotten":[${forgotten[0]},${forgotten[1]}]`;
  return `{"created":${source.match[1]},"seen":${seen}${source.match[3]},"writes":[${stamps}]${rest}}`;
}

/** `Number` has no quick way for as many digits as a time has. */
function numberOf(digits: string | undefined): number | undefined {
  if (digits === undefined) return undefined;
  let value = 0;
  for (let at = 0; at < digits.length; at++) value = 10 * value + (digits.charCodeAt(at) - 48);
  return value;
}
