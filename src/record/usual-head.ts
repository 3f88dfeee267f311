/*
 * A short cut for the head that most records have, which otherwise costs as much to parse and write
 * as a whole model. It saves a write a tenth of the engine's time. Any other head goes through JSON, and both ways give the same result.
 */
import type { Head, Write } from './head.ts';

const DIGITS = '(?:0|[1-9]\\d{0,14})';
const NUMBER = `(${DIGITS})`;
/** From the year 2001 to 2286. */
const TIME = '([1-9]\\d{12})';
/** Text that JSON does not escape. */
const TEXT = '"([ !#-[\\]-~]*)"';
const MORE_WRITES = `((?:,\\["[\\w-]*",${DIGITS}\\])*)`;

const maybe = (name: string, value: string): string => `(?:,"${name}":${value})?`;

/** The third group is all that an ordinary write leaves alone. */
const USUAL = new RegExp(
  `\\{"created":${TIME},"seen":${TIME}(,"issued":${TIME},"deadline":${TIME},"csrf":${TEXT}` +
    maybe('terms', `\\[${NUMBER},${NUMBER},${TEXT}\\]`) +
    `${maybe('keep', '(true)')}${maybe('user', TEXT)}${maybe('login', TIME)}` +
    `${maybe('idle', NUMBER)}${maybe('absolute', NUMBER)}${maybe('persistent', '(true|false)')}` +
    `${maybe('agent', TEXT)}${maybe('ip', TEXT)}${maybe('twins', NUMBER)}${maybe('from', TEXT)})` +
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
    match[20] === undefined ? undefined : [match[20], numberOf(match[21])!];
  const others = match[22] ? (JSON.parse(`[${match[22].slice(1)}]`) as Write[]) : undefined;
  const head: Sourced = {
    created: numberOf(match[1])!,
    seen: numberOf(match[2])!,
    issued: numberOf(match[4])!,
    deadline: numberOf(match[5])!,
    csrf: match[6]!,
    terms:
      match[7] === undefined ? undefined : [numberOf(match[7])!, numberOf(match[8])!, match[9]!],
    keep: match[10] === undefined ? undefined : true,
    user: match[11],
    login: numberOf(match[12]),
    idle: numberOf(match[13]),
    absolute: numberOf(match[14]),
    persistent: match[15] === undefined ? undefined : match[15] === 'true',
    agent: match[16],
    ip: match[17],
    twins: numberOf(match[18]),
    from: match[19],
    writes: first && (others ? [first, ...others] : [first]),
    forgotten: match[23] === undefined ? undefined : [numberOf(match[23])!, numberOf(match[24])!],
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
