import { Buffer } from 'node:buffer';
import { randomBytes } from 'node:crypto';
import type { SessionError } from '../base/errors.ts';
import { isRecord } from '../codec/decode.ts';
import { describe } from '../codec/describe.ts';
import { encode } from '../codec/encode.ts';
import { entryOf } from '../codec/state.ts';
import { own, put } from '../codec/tree.ts';
import type { Model } from '../contract/model.ts';
import { dictionary, type Models } from './built-in.ts';
import type { Flash } from '../contract/session.ts';

/** `segment` is `null` on the root. */
type Message = [segment: string | null, type: string, value: unknown];

/**
 * Every segment's messages, each under a random name. That name is a message's identity in a
 * merge, so equal texts stay apart and taking one never takes another.
 */
const MESSAGES: Model<Record<string, Message>> = dictionary<Message>('~flash', {
  label: 'flash',
  expendable: true,
  trim(instance, maxSize) {
    const messages = instance as Record<string, Message>;
    const names = Object.keys(messages);
    const textOf = (name: string): string =>
      entryOf(describe(MESSAGES), { [name]: messages[name] }, maxSize);
    for (const name of names.slice(0, excessOf(names, textOf, maxSize))) delete messages[name];
  },
});

const MOST_MESSAGES = 200;

/**
 * How many of the oldest messages have to go, so that unread ones never crowd out a session's other
 * data. The newest always stays.
 */
export function excessOf<T>(
  messages: readonly T[],
  textOf: (message: T) => string,
  maxSize: number,
): number {
  let room = maxSize / 4;
  const last = messages.length - 1;
  const isTooMuch = (message: T, at: number): boolean => {
    room -= Buffer.byteLength(textOf(message));
    return at < last && (room < 0 || last - at >= MOST_MESSAGES);
  };
  return messages.findLastIndex(isTooMuch) + 1;
}

/** A longer message is only checked at the commit, where `maxSize` applies. */
const LONGEST_CHECK = 2 ** 18;

/** One request's messages. */
export class Mailbox {
  readonly models: Models;
  /** Read with `get`: gone from the model, but still there for this request. */
  #read: Record<string, Message> = {};
  /** Every message that was taken, read with `get` or aged, for `keep` to put back. */
  #used: Record<string, Message> = {};
  #keeping = false;

  constructor(models: Models) {
    this.models = models;
  }

  /** Oldest first. */
  select(segment: string | null, type?: string): [name: string, message: Message][] {
    return Object.entries({ ...this.#read, ...this.models.find(MESSAGES) }).filter(
      ([, message]) => message[0] === segment && (type === undefined || message[1] === type),
    );
  }

  add(message: Message): void {
    // Refused now, while it can be named by its type rather than by its random name.
    try {
      encode(describe(MESSAGES), { [message[1]]: message[2] }, LONGEST_CHECK);
    } catch (error) {
      if ((error as SessionError).code !== 'RECORD_TOO_LARGE') throw error;
    }
    // The letter keeps a name from looking like an index, which would change the order.
    this.models.get(MESSAGES)[`m${randomBytes(6).toString('base64url')}`] = message;
  }

  remove(name: string, stillReadable?: Message): void {
    delete this.models.get(MESSAGES)[name];
    if (stillReadable === undefined) delete this.#read[name];
    else this.#read[name] = stillReadable;
  }

  /** Removes a message because it has been read. */
  use(name: string, message: Message, stillReadable?: Message): void {
    if (this.#keeping) return;
    this.#used[name] = message;
    this.remove(name, stillReadable);
  }

  /** Puts back what has been read, and from now on removes nothing for being read. */
  keep(): void {
    this.#keeping = true;
    const present = Object.entries(this.models.find(MESSAGES) ?? {});
    // A handler may have passed a message on by adding it again.
    const used = Object.entries(this.#used).filter(
      ([, message]) =>
        !present.some(([, other]) => other.every((part, at) => part === message[at])),
    );
    this.#used = {};
    if (used.length === 0) return;
    const messages = this.models.get(MESSAGES);
    // The older messages go first.
    for (const [name] of present) delete messages[name];
    Object.assign(messages, Object.fromEntries([...used, ...present]));
  }

  /** The messages keep their names, so parallel requests that adopt them store each once. */
  adopt(other: { find(model: Model): object | undefined }): void {
    const messages = other.find(MESSAGES);
    if (messages !== undefined) Object.assign(this.models.get(MESSAGES), messages);
  }

  /** Lets this request read what is there now, and no later one. */
  age(): void {
    for (const [name, message] of Object.entries(this.models.find(MESSAGES) ?? {})) {
      this.use(name, message, message);
    }
  }

  forget(): void {
    this.#read = {};
    this.#used = {};
  }
}

export class FlashBag implements Flash {
  readonly #box: Mailbox;
  readonly #segment: string | null;

  constructor(box: Mailbox, segment: string | null) {
    this.#box = box;
    this.#segment = segment;
  }

  peek<T>(type: string): T[] {
    return this.#box.select(this.#segment, checked(type)).map(([, message]) => message[2] as T);
  }

  peekAll(): Record<string, unknown[]> {
    const all: Record<string, unknown[]> = {};
    for (const [, [, type, value]] of this.#box.select(this.#segment)) {
      if (own(all, type) === undefined) put(all, type, []);
      all[type]!.push(value);
    }
    return all;
  }

  has(type: string): boolean {
    return this.peek(type).length > 0;
  }

  keys(): string[] {
    return Object.keys(this.peekAll());
  }

  add(type: string, message: unknown): void {
    this.#box.models.willWrite('flash.add');
    this.#box.add([this.#segment, checked(type), message]);
  }

  set(type: string, messages: unknown): void {
    this.#remove('flash.set', checked(type));
    this.#addAll(type, messages);
  }

  setAll(messages: Readonly<Record<string, unknown>>): void {
    if (!isRecord(messages))
      throw new TypeError('flash.setAll() needs an object of messages by type');
    this.#remove('flash.setAll');
    for (const [type, list] of Object.entries(messages)) this.#addAll(type, list);
  }

  take<T>(type: string): T[] {
    const messages = this.peek<T>(type);
    for (const [name, message] of this.#writable('flash.take', type)) this.#box.use(name, message);
    return messages;
  }

  takeAll(): Record<string, unknown[]> {
    const all = this.peekAll();
    for (const [name, message] of this.#writable('flash.takeAll')) this.#box.use(name, message);
    return all;
  }

  get<T>(type: string): T[] {
    for (const [name, message] of this.#writable('flash.get', checked(type))) {
      this.#box.use(name, message, message);
    }
    return this.peek(type);
  }

  clear(): void {
    this.#remove('flash.clear');
  }

  #addAll(type: string, messages: unknown): void {
    for (const message of Array.isArray(messages) ? messages : [messages]) this.add(type, message);
  }

  #remove(method: string, type?: string): void {
    for (const [name] of this.#writable(method, type)) this.#box.remove(name);
  }

  /** The messages that `method` is about to remove. Throws if the session is read-only. */
  #writable(method: string, type?: string): [name: string, message: Message][] {
    this.#box.models.willWrite(method);
    return this.#box.select(this.#segment, type);
  }
}

function checked(type: string): string {
  if (typeof type !== 'string') throw new TypeError('A flash type must be a string');
  return type;
}
