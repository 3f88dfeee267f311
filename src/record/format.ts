import type { Entries } from '../changes/steps.ts';
import { exactly } from './exactly.ts';
import { formatUsualHead, parseUsualHead } from './usual-head.ts';

/** A write: its revision, whose first characters name the writer, and that writer's time. */
export type Write = readonly [revision: string, at: number];

/** A call of `refresh` that is at work: its model's key, a name for the call, and the lease's end. */
export type Lease = readonly [key: string, holder: string, until: number];

/** All of a record but its models. Times are milliseconds since 1970. docs/format.md has the rest. */
export interface Head {
  /**
   * Absent on a live session. The others are markers, which have no models and go after minutes:
   * - `emptied`: its last data was removed. A request in flight may bring it back.
   * - `replaced`: it was renewed. Final, and `next` is the successor if there is one.
   * - `ended`: it was logged out or revoked. Final.
   */
  readonly state?: 'emptied' | 'replaced' | 'ended' | undefined;
  readonly created: number;
  /** On a marker, when it became one. */
  readonly seen: number;
  /** When the current secret was issued. */
  readonly issued: number;
  /** The absolute deadline that this id was issued with. No change of options moves it later. */
  readonly deadline: number;
  /** There from the start, so that parallel requests for a first CSRF token agree. */
  readonly csrf: string;
  /** The CSRF secrets of logins that joined this session, whose pages may hold tokens of them. */
  readonly csrfAliases?: readonly string[] | undefined;
  /** `create()` or `csrfToken()` was called, so the session is kept without models. */
  readonly keep?: boolean | undefined;
  readonly user?: string | undefined;
  readonly login?: number | undefined;
  readonly idle?: number | undefined;
  readonly absolute?: number | undefined;
  readonly persistent?: boolean | undefined;
  readonly agent?: string | undefined;
  readonly ip?: string | undefined;
  /** A hash for each fingerprint. */
  readonly prints?: readonly string[] | undefined;
  /** Device binding's state. The engine carries it over renewals, and reads only `bound`. */
  readonly device?: { readonly bound?: boolean | undefined } | undefined;
  /** Orders a user's logins, for `maxPerUser`. */
  readonly rank?: number | undefined;
  /** The id that this one succeeds. While that is live, this one is not yet in anyone's hands. */
  readonly from?: string | undefined;
  /** The first id under which this user had the session, once a renewal has left that id behind. */
  readonly root?: string | undefined;
  /** On a `replaced` marker: the successor's id, and whether a login made the successor. */
  readonly next?: string | undefined;
  readonly byLogin?: true | undefined;
  /** How often it came back from `emptied`. */
  readonly revivals?: number | undefined;
  /** Since the last rotation, for `everyRequests`. */
  readonly requests?: number | undefined;
  /** The secret before the current one, while the current one has not been seen. */
  readonly pending?: readonly [hash: string, nonce: string] | undefined;
  /** Earlier secrets, the newest first, each with the end of its grace. An alias has no end. */
  readonly retired?: readonly (readonly [hash: string, until: number])[] | undefined;
  readonly leases?: readonly Lease[] | undefined;
  /** On a user's fence: the latest calls of `revokeUser` with `pendingLogins`. */
  readonly cutoffs?:
    | readonly (readonly [at: number, process: string, order: number, sparedOrder: number])[]
    | undefined;
  /** The last write of each recent writer. */
  readonly writes?: readonly Write[] | undefined;
  /** How many were dropped from `writes`, and the latest time among them. */
  readonly forgotten?: readonly [count: number, at: number] | undefined;
}

export interface SessionRecord {
  /** Of the current secret. */
  readonly hash: string;
  readonly head: Head;
  readonly models: Entries;
}

/** Every format, now and later, starts with its number and the secret's hash. */
export interface Unreadable {
  readonly problem: 'corrupt' | 'future-format';
  readonly hash?: string;
}

const FORMAT = 1;
const PREFIX = /^(\d+) ([\w-]{43}) /;
const OUR_PREFIX = new RegExp(`^1 ${exactly(43, /[\w-]/)} `);
const HEAD_AT = 46;
const CORRUPT: Unreadable = { problem: 'corrupt' };

/**
 * It adds no field just to leave it `undefined`. V8 gives each copy that gains a field a hidden
 * class of its own, and every later look at such a head is slow.
 */
export function amended(head: Head, fields: Partial<Head>): Head {
  const copy: Record<string, unknown> & Head = { ...head };
  for (const name in fields) {
    const value = fields[name as keyof Head];
    if (value !== copy[name]) copy[name] = value;
  }
  return copy;
}

/** JSON holds no raw newline or tab, so a model is found without being parsed. */
export function formatRecord({ hash, head, models }: SessionRecord): string {
  let text = `${FORMAT} ${hash} ${formatUsualHead(head) ?? JSON.stringify(head)}\n`;
  for (const [slot, entry] of models) text += `${slot}\t${entry}\n`;
  return text;
}

export function parseRecord(text: string): SessionRecord | Unreadable {
  if (!OUR_PREFIX.test(text)) {
    const [, format, hash] = PREFIX.exec(text) ?? [];
    return Number(format) > FORMAT ? { problem: 'future-format', hash: hash! } : CORRUPT;
  }
  const hash = text.slice(2, HEAD_AT - 1);
  let end = text.indexOf('\n');
  if (text[text.length - 1] !== '\n') return CORRUPT;
  const head = parseUsualHead(text, HEAD_AT) ?? parseHead(text.slice(HEAD_AT, end));
  if (head === undefined) return CORRUPT;
  const models = new Map<string, string>();
  let key: string | undefined;
  let from = 0;
  for (let start = end + 1; start < text.length; start = end + 1) {
    end = text.indexOf('\n', start);
    const tab = text.indexOf('\t', start);
    if (tab < 0 || tab > end) return CORRUPT;
    // Adjacent lines with one key are one entry.
    const previous = key;
    key = text.slice(start, tab);
    if (key !== previous) from = tab + 1;
    models.set(key, text.slice(from, end));
  }
  return { hash, head, models };
}

function parseHead(json: string): Head | undefined {
  try {
    const head = JSON.parse(json) as Head;
    return isSound(head) ? head : undefined;
  } catch {
    return undefined;
  }
}

const isText = (value: unknown): boolean => typeof value === 'string';
const isTime = Number.isSafeInteger;
const isStamp = (value: unknown): boolean =>
  Array.isArray(value) && isText(value[0]) && isTime(value[1]);
const listOf = (test: (item: unknown) => boolean) => (value: unknown) =>
  Array.isArray(value) && value.every(test);
const isTexts = listOf(isText);
const isStamps = listOf(isStamp);
const isLists = listOf(Array.isArray);
const isTimes = listOf(isTime);

/** Spelled out, since this runs on every request. Unknown fields pass, and are kept. */
function isSound(head: Head | null): boolean {
  if (typeof head !== 'object' || head === null) return false;
  const { state } = head;
  return (
    (state === undefined || state === 'emptied' || state === 'replaced' || state === 'ended') &&
    isTime(head.created) &&
    isTime(head.seen) &&
    isTime(head.issued) &&
    isTime(head.deadline) &&
    isText(head.csrf) &&
    (head.user === undefined || isText(head.user)) &&
    (head.agent === undefined || isText(head.agent)) &&
    (head.ip === undefined || isText(head.ip)) &&
    (head.next === undefined || isText(head.next)) &&
    (head.login === undefined || isTime(head.login)) &&
    (head.idle === undefined || isTime(head.idle)) &&
    (head.absolute === undefined || isTime(head.absolute)) &&
    (head.rank === undefined || isTime(head.rank)) &&
    (head.revivals === undefined || isTime(head.revivals)) &&
    (head.requests === undefined || isTime(head.requests)) &&
    (head.csrfAliases === undefined || isTexts(head.csrfAliases)) &&
    (head.prints === undefined || isTexts(head.prints)) &&
    (head.pending === undefined || (isTexts(head.pending) && head.pending.length === 2)) &&
    (head.retired === undefined || isStamps(head.retired)) &&
    (head.leases === undefined || isLists(head.leases)) &&
    (head.cutoffs === undefined || isLists(head.cutoffs)) &&
    (head.writes === undefined || isStamps(head.writes)) &&
    (head.forgotten === undefined || (isTimes(head.forgotten) && head.forgotten.length === 2))
  );
}
