/*
 * A model's JSON, split only as far as someone looks into it. A merge mostly meets elements that
 * nobody touched, and these are compared, moved and written as text, without being parsed.
 */
import { endOf, notJson } from './scan.ts';
import { respelled } from './spelling.ts';
import { put } from './tree.ts';

/** A container, or a simple value as its JSON. */
export type Value = Container | string;

/** An object's fields by name, a Map's values by key, or an instance's content as `v`. */
export type Parts = Readonly<Record<string, Value>>;

/**
 * Why a new element may be a changed copy of one that left its list at the same time. A `copied` one
 * replaced it in an assigned list, or came in a list of nothing but new objects. Others are `swapped`.
 */
export type Doubt = 'copied' | 'swapped';

// A kind is the text that comes before the content. An instance's kind has its class in it.
export const ARRAY = '[';
export const OBJECT = '{';
const SET = '{"$":"Set","v":[';
export const MAP = '{"$":"Map","v":[';
const KIND = /\{"\$":"(?:(?:Set|Map)","v":\[|(?:bare|class","n":"(?:[^"\\]|\\.)*)","v":)/y;

/** An array or Set, which are the lists, or a Map, an object or an instance. */
export class Container {
  readonly kind: string;
  /** Its JSON, unless it may hold elements. Those can move, so then the content is what counts. */
  text: string | undefined;
  /** Where it starts in the model's JSON, if it was read from there. */
  readonly start: number;
  /** An element is a container in a list. Its tag is the series of the change that added it, and a number. */
  series: string | undefined;
  number = 0;
  doubt: Doubt | undefined;
  /** The object that it stood for, once `recall` has been through it. */
  live: object | undefined;
  /** The element of an earlier state that it is, or `replaces`. It has `moved` if its list is another. */
  was: Container | undefined;
  replaces = false;
  moved = false;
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
    return this.content as Value[];
  }

  /** Not for a list. */
  get parts(): Parts {
    return this.content as Parts;
  }

  get content(): Value[] | Parts {
    return (this.#content ??= new Reader(this.text!, this.start).content(this.kind));
  }

  /** From now on this is what it holds, whatever its text was. */
  refill(content: Value[] | Parts = this.content): void {
    this.#content = content;
    this.text = undefined;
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

/** Whether the key of this part of a Map has an equal one beside it. */
export function isRepeated(map: Container, name: string): boolean {
  return map.kind === MAP && Object.hasOwn(map.parts, `2 ${keyIn(name)}`);
}

/** `json` has to be valid. */
export function outline(json: string): Value {
  return new Reader(respelled(json), 0).value();
}

export function textOf(value: Value): string {
  if (!isContainer(value)) return value;
  return value.text ?? value.kind + contentOf(value) + closingOf(value.kind);
}

function contentOf(node: Container): string {
  const { kind } = node;
  const items = node.isList
    ? node.members
    : Object.entries(node.parts).map(([name, part]) => {
        if (kind === MAP) return `[${keyIn(name)},${textOf(part)}]`;
        return kind === OBJECT ? `${JSON.stringify(name)}:${textOf(part)}` : part;
      });
  return items.map(textOf).join(',');
}

function closingOf(kind: string): string {
  if (kind === ARRAY) return ']';
  return kind === SET || kind === MAP ? ']}' : '}';
}

/** Visits each element, outermost first. */
export function eachElement(value: Value, visit: (element: Container) => void): void {
  if (!isContainer(value) || value.text !== undefined) return;
  const { isList } = value;
  const items = isList ? value.members : Object.values(value.parts);
  for (let at = 0; at < items.length; at++) {
    const item = items[at]!;
    if (isList && isContainer(item)) visit(item);
    eachElement(item, visit);
  }
}

export function elementsOf(
  value: Value,
  test: (element: Container) => boolean = () => true,
): Container[] {
  const elements: Container[] = [];
  eachElement(value, (element) => test(element) && elements.push(element));
  return elements;
}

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
    if (!this.#skips(closing)) throw notJson();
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
  if (text[at] !== OBJECT) return text[at] === ARRAY ? ARRAY : undefined;
  if (!text.startsWith('"$"', at + 1)) return OBJECT;
  KIND.lastIndex = at;
  return KIND.exec(text)?.[0];
}
