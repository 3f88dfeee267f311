import { BUILT_IN, type Traits } from '../../codec/describe.ts';
import { own, put } from '../../codec/tree.ts';
import type { Model } from '../../contract/model.ts';
import { excessOf } from '../../session/flash.ts';
import type { Library } from './library.ts';
import type { Mirror } from './mirror.ts';

export type Json = Record<string, unknown>;

/** Holds a copy of the view as JSON. The engine works out what changed in it. */
export interface Holder {
  json: Json;
}

/** A view as it is stored. */
export interface Contents {
  readonly data: Json;
  /** The messages of connect-flash or @fastify/flash in one list, each the JSON of its type and itself. */
  readonly flash: { messages: string[] };
}

/**
 * With `toJSON` and `fromJSON`, an instance is never patched after a `save`. So it goes on standing
 * for what the handler has seen, and its next change is merged from there.
 */
function holder(key: string, traits: Traits, blank: Json): Model<Holder> {
  return class Part {
    static readonly key = key;
    static readonly [BUILT_IN] = traits;
    json = blank;

    static fromJSON(json: Json): Part {
      return Object.assign(new Part(), { json });
    }

    toJSON(): Json {
      return this.json;
    }
  };
}

/** Every bridge uses the keys that the first one had. */
export const DATA: Model<Holder> = holder('~express', { label: 'req.session' }, {});

/** Kept apart from the data, so that taking messages cannot remove a parallel request's, and losing one is no 409. */
export const FLASH: Model<Holder> = Object.assign(
  holder(
    '~express-flash',
    { label: 'req.session.flash', expendable: true, trim },
    { messages: [] },
  ),
  { merge },
);

function messagesOf(part: object): string[] {
  return (part as Holder).json.messages as string[];
}

function trim(part: object, maxSize: number): void {
  const messages = messagesOf(part);
  const excess = excessOf(messages, (message) => JSON.stringify(message), maxSize);
  if (excess > 0) (part as Holder).json = { messages: messages.slice(excess) };
}

/** The stored messages less those that this request took, and then those that it added. */
function merge(base: Holder, mine: Holder, theirs: Holder): Holder {
  const taken = without(messagesOf(base), messagesOf(mine));
  const added = without(messagesOf(mine), messagesOf(base));
  theirs.json = { messages: [...without(messagesOf(theirs), taken), ...added] };
  return theirs;
}

/** `mine`, with the messages that were taken from `stored` put back. */
export function withTaken(stored: Json, mine: Json): Json {
  const [before, after] = [stored.messages as string[], mine.messages as string[]];
  return { messages: [...before, ...without(after, before)] };
}

/** Each of `others` cancels one equal message. */
function without(messages: readonly string[], others: readonly string[]): string[] {
  const counts = new Map<string, number>();
  for (const text of others) counts.set(text, (counts.get(text) ?? 0) + 1);
  return messages.filter((text) => counts.set(text, (counts.get(text) ?? 0) - 1).get(text)! < 0);
}

export function isObject(value: unknown): value is Json {
  return typeof value === 'object' && value !== null && !Array.isArray(value);
}

/** Passes the properties through JSON, as the libraries' stores do, and so throws on a cycle. */
export function pack(library: Library, source: object, mirror?: Mirror): Contents {
  const fields = Object.entries(source).filter(
    ([name, value]) => !library.isReserved(name) && typeof value !== 'function',
  );
  const data = JSON.parse(JSON.stringify(Object.fromEntries(fields))) as Json;
  const messages: string[] = [];
  const { flash, passport } = data;
  // Passport leaves an empty object at a logout, and connect-flash on a mere read.
  if (isObject(passport) && Object.keys(passport).length === 0) delete data.passport;
  if (isMailbox(flash)) {
    delete data.flash;
    for (const [type, list] of Object.entries(flash)) {
      for (const message of list) messages.push(JSON.stringify([type, message]));
    }
  }
  mirror?.reflect(source, data);
  return { data, flash: { messages } };
}

/** Gives `target` a copy of the properties. */
export function unpack(
  library: Library,
  data: Json,
  flash: Json,
  target: object,
  mirror: Mirror,
): void {
  for (const [name, value] of Object.entries(data)) {
    if (!library.isReserved(name)) put(target, name, mirror.copy(value));
  }
  const { messages } = flash as Contents['flash'];
  if (messages.length === 0) return;
  const lists: Record<string, unknown[]> = {};
  for (const text of messages) {
    const [type, message] = JSON.parse(text) as [string, unknown];
    if (own(lists, type) === undefined) put(lists, type, []);
    lists[type]!.push(message);
  }
  put(target, 'flash', lists);
}

/** Keeps what another library's bridge stored under names that this one cannot show. */
export function keepReserved(library: Library, stored: Json, data: Json): void {
  for (const name of Object.keys(stored))
    if (library.isReserved(name)) put(data, name, stored[name]);
}

/** An application may use the name for something else, which is then ordinary data. */
function isMailbox(value: unknown): value is Record<string, unknown[]> {
  return (
    isObject(value) && Object.values(value).every((list) => Array.isArray(list) && list.length > 0)
  );
}
