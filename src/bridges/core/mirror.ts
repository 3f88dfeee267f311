import { put } from '../../codec/tree.ts';

type Holder = Record<string, unknown>;

/**
 * Gives each object in a view one counterpart in the JSON that is stored. The merge knows elements
 * by their identity, which passing through JSON would lose.
 */
export class Mirror {
  readonly #counterparts = new Map<object, object>();

  /** A deep copy of stored JSON, for the handler to change. */
  copy(json: unknown): unknown {
    if (!isContainer(json)) return json;
    const copy = (Array.isArray(json) ? [...json] : { ...json }) as Holder;
    for (const name of namesOf(json)) {
      if (isContainer(json[name])) put(copy, name as string, this.copy(json[name]));
    }
    this.#counterparts.set(copy, json);
    return copy;
  }

  /** `json` has just been made from `source`. Each object inside it gives way to the counterpart. */
  reflect(source: object, json: object, used: Set<object> = new Set()): void {
    for (const name of namesOf(json)) {
      const made = (json as Holder)[name];
      if (!isContainer(made)) continue;
      const live = (source as Holder)[name];
      // An object that stands in two places is stored as two.
      if (!isContainer(live) || used.has(live)) continue;
      used.add(live);
      if (typeof live.toJSON !== 'function') this.reflect(live, made, used);
      const counterpart = this.#counterparts.get(live);
      if (counterpart === undefined || Array.isArray(counterpart) !== Array.isArray(made))
        this.#counterparts.set(live, made);
      else put(json, name as string, refill(counterpart as Holder, made));
    }
  }
}

function isContainer(value: unknown): value is Holder {
  return typeof value === 'object' && value !== null;
}

function namesOf(container: object): Iterable<string | number> {
  return Array.isArray(container) ? container.keys() : Object.keys(container);
}

function refill(counterpart: Holder, content: Holder): Holder {
  if (Array.isArray(counterpart)) counterpart.length = 0;
  else if (JSON.stringify(Object.keys(counterpart)) !== JSON.stringify(Object.keys(content))) {
    for (const name of Object.keys(counterpart)) delete counterpart[name];
  }
  for (const name of namesOf(content)) put(counterpart, name as string, content[name]);
  return counterpart;
}
