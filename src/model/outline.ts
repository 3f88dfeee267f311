/*
 * A model's JSON, split only as far as someone looks into it. A merge mostly meets elements that
 * nobody touched, and these are compared, moved and written as text, without being parsed.
 */
import { put } from './tree.ts';

/** A container, or a simple value as its JSON. */
export type Value = Container | string;

/** An object's fields by name, a Map's values by key, or an instance's content as `v`. */
export type Parts = Readonly<Record<string, Value>>;

/** The lasting name of an element, which is a container that is in a list. */
export interface Tag {
  /** The series and the number as one text. */
  readonly id: string;
  /** The elements that one change adds share a series. */
  readonly series: string;
  readonly number: number;
}

/**
 * Why a new element may be a changed copy of one that left its list at the same time. It came in a
 * `copied` list, as `map` makes, or was `swapped` into the other's place in the same list.
 */
export type Doubt = 'copied' | 'swapped';

// A kind is the text that comes before the content. An instance's kind has its class in it.
export const ARRAY = '[';
export const OBJECT = '{';
export const SET = '{"$":"Set","v":[';
export const MAP = '{"$":"Map","v":[';
const KIND = /\{"\$":"(?:(?:Set|Map)","v":\[|(?:bare|class","n":"(?:[^"\\]|\\.)*)","v":)/y;

/** An array or Set, which are the lists, or a Map, an object or an instance. */
export class Container {
  readonly kind: string;
  /** Its JSON, unless it may hold elements. Those can move, so then the content is what counts. */
  readonly text: string | undefined;
  /** Where it starts in the model's JSON, if it was read from there. */
  readonly start: number;
  tag: Tag | undefined;
  doubt: Doubt | undefined;
  /** The object that it stood for, once `recall` has been through it. */
  live: object | undefined;
  #content: Value[] | Parts | undefined;

  constructor(kind: string, content: Value[] | Parts | string, start = -1) {
    this.kind = kind;
    this.start = start;
    if (typeof content === 'string') this.text = content;
    else this.#content = content;
  }

  get isList(): boolean {
    return this.kind === ARRAY || this.kind === SET;
  }

  /** Whether anyone has looked into it. */
  get isSplit(): boolean {
    return this.#content !== undefined;
  }

  /** Only for a list. */
  get members(): Value[] {
    return this.#split() as Value[];
  }

  /** Not for a list. */
  get parts(): Parts {
    return this.#split() as Parts;
  }

  #split(): Value[] | Parts {
    return (this.#content ??= new Reader(this.text!, this.start).content(this.kind));
  }
}

export function isContainer(value: Value | undefined): value is Container {
  return typeof value === 'object';
}

export function kindOf(value: Value | undefined): string | undefined {
  return isContainer(value) ? value.kind : undefined;
}

/** The fields of a plain object or an instance. Anything else has none. */
export function fieldsOf(value: Value | undefined): Parts {
  if (!isContainer(value) || value.isList || value.kind === MAP) return {};
  return value.kind === OBJECT ? value.parts : fieldsOf(value.parts.v);
}

/** The JSON of the key that a Map's part is named after. */
export function keyIn(name: string): string {
  return name.slice(name.indexOf(' ') + 1);
}

/** `json` has to be valid. */
export function outline(json: string): Value {
  try {
    return new Reader(json, 0).value();
  } catch {
    // The reader takes no white space, which only a record that was edited by hand can have.
    return new Reader(JSON.stringify(JSON.parse(json)), 0).value();
  }
}

export function textOf(value: Value): string {
  if (!isContainer(value)) return value;
  const { kind, text } = value;
  if (text !== undefined) return text;
  let content = '';
  const add = (item: string): string => (content += content === '' ? item : `,${item}`);
  if (value.isList) {
    for (const member of value.members) add(textOf(member));
  } else {
    for (const [name, part] of Object.entries(value.parts)) {
      if (kind === MAP) add(`[${keyIn(name)},${textOf(part)}]`);
      else add(kind === OBJECT ? `${JSON.stringify(name)}:${textOf(part)}` : textOf(part));
    }
  }
  return kind + content + closingOf(kind);
}

function closingOf(kind: string): string {
  if (kind === ARRAY) return ']';
  return kind === SET || kind === MAP ? ']}' : '}';
}

/** Visits each container that may hold elements, and each element, outermost first. */
export function walk(
  value: Value,
  visit: (node: Container, isElement: boolean) => void,
  isElement = false,
): void {
  if (!isContainer(value)) return;
  visit(value, isElement);
  if (value.text !== undefined) return;
  const { isList } = value;
  for (const item of isList ? value.members : Object.values(value.parts)) walk(item, visit, isList);
}

export function elementsOf(value: Value): Container[] {
  const elements: Container[] = [];
  walk(value, (node, isElement) => isElement && elements.push(node));
  return elements;
}

const [QUOTE, COMMA, COLON, BACKSLASH] = [34, 44, 58, 92];
const [OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = [91, 93, 123, 125];

class Reader {
  readonly #text: string;
  /** Where the text starts in the model's JSON. */
  readonly #offset: number;
  #at = 0;

  constructor(text: string, offset: number) {
    this.#text = text;
    this.#offset = offset;
  }

  value(): Value {
    const [text, start] = [this.#text, this.#at];
    const kind = kindAt(text, start);
    if (kind === undefined) return this.#simple();
    if (kind.endsWith(':')) return this.#instance(kind);
    const end = endOf(text, start, 'no elements');
    if (end < 0) return new Container(kind, this.content(kind), this.#offset + start);
    return new Container(kind, text.slice(start, (this.#at = end)), this.#offset + start);
  }

  content(kind: string): Value[] | Parts {
    const closing = closingOf(kind);
    const content = kind === ARRAY || kind === SET ? ([] as Value[]) : {};
    const repeats = kind === MAP ? new Map<string, number>() : undefined;
    this.#at += kind.length;
    if (this.#text[this.#at] !== closing[0]) {
      do {
        if (Array.isArray(content)) content.push(this.value());
        else if (repeats === undefined) put(content, this.#name(), this.value());
        else this.#entry(content, repeats);
      } while (this.#skips(','));
    }
    if (!this.#skips(closing)) throw new SyntaxError('The JSON is not compact');
    return content;
  }

  #skips(expected: string): boolean {
    if (!this.#text.startsWith(expected, this.#at)) return false;
    this.#at += expected.length;
    return true;
  }

  #simple(): string {
    return this.#text.slice(this.#at, (this.#at = endOf(this.#text, this.#at, 'anything')));
  }

  #name(): string {
    const name = this.#simple();
    this.#at++;
    return name.includes('\\') ? (JSON.parse(name) as string) : name.slice(1, -1);
  }

  /** Equal objects are distinct keys, so a part's name starts with the count of its key. */
  #entry(parts: object, repeats: Map<string, number>): void {
    this.#at++;
    const key = this.#simple();
    repeats.set(key, (repeats.get(key) ?? 0) + 1);
    this.#at++;
    put(parts, `${repeats.get(key)} ${key}`, this.value());
    this.#at++;
  }

  /** An instance is a simple value if its content is one, or if it is marked as whole. */
  #instance(kind: string): Value {
    const start = this.#at;
    this.#at += kind.length;
    const v = this.value();
    if (isContainer(v) && this.#skips('}')) return new Container(kind, { v }, this.#offset + start);
    this.#at = start;
    return this.#simple();
  }
}

function kindAt(text: string, at: number): string | undefined {
  const first = text.charCodeAt(at);
  if (first !== OPEN_OBJECT) return first === OPEN_LIST ? ARRAY : undefined;
  if (!text.startsWith('"$"', at + 1)) return OBJECT;
  KIND.lastIndex = at;
  return KIND.exec(text)?.[0];
}

/** Where the value that starts at `at` ends, or -1 if it may hold what it is not to. */
function endOf(text: string, start: number, holding: 'anything' | 'no elements'): number {
  for (let at = start, depth = 0; ; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) {
      at = endOfString(text, at);
      if (depth === 0) return at + 1;
    } else if (code === OPEN_LIST || code === OPEN_OBJECT) {
      if (depth++ > 0 && holding !== 'anything' && text.charCodeAt(at - 1) !== COLON) return -1;
    } else if (code === CLOSE_LIST || code === CLOSE_OBJECT) {
      if (depth-- <= 1) return at + depth + 1;
    } else if (depth === 0 && (code === COMMA || at === text.length)) {
      return at;
    } else if (!(code > 32)) {
      throw new SyntaxError('The JSON is not compact');
    }
  }
}

/** The position of the quote that closes the one at `start`. */
function endOfString(text: string, start: number): number {
  for (let at = start + 1; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) return at;
    if (code === BACKSLASH) at++;
  }
  return text.length;
}
