/*
 * A request whose token has been replaced gets an empty view, so what its handler removes leaves no
 * trace there. It matters all the same: a login may become a twin, which starts from the anonymous
 * data, and the removal of the user is a logout, which has to reach the successor.
 */
import type { Link } from './link.ts';
import { DATA, FLASH } from './models.ts';

/** A view's properties that a `regenerate` keeps. */
export type Kept = readonly string[] | 'all';

/** A property that stands for all the data that is out of sight, so that copying that can be noticed. */
const REST = '~rest';

export class Unseen {
  readonly #link: Link;
  readonly #onRemoval: (name: string) => void;
  #latest = { keepsAll: false };

  /** `onRemoval` hears of each property that is deleted, or set to a value that names nobody. */
  constructor(link: Link, onRemoval: (name: string) => void) {
    this.#link = link;
    this.#onRemoval = onRemoval;
  }

  observe<View extends object>(view: View): View {
    const removed = (name: string): void => this.#erase((other) => other === name);
    return new Proxy(view, {
      deleteProperty: (target, name) => {
        removed(String(name));
        this.#onRemoval(String(name));
        return Reflect.deleteProperty(target, name);
      },
      defineProperty: (target, name, property) => {
        if (name === REST && property.value !== undefined) return (this.#latest.keepsAll = true);
        if ('value' in property && !property.value && property.value !== 0) {
          if (property.value === undefined) removed(String(name));
          this.#onRemoval(String(name));
        }
        return Reflect.defineProperty(target, name, property);
      },
    });
  }

  /** All but `kept` is gone, unless the handler copies `former` over, as `keepSessionInfo` does. */
  emptied(kept: Kept, former: unknown): void {
    const latest = (this.#latest = { keepsAll: kept === 'all' });
    this.#erase((name) => !latest.keepsAll && !kept.includes(name));
    if (typeof former !== 'object' || former === null) return;
    // Its value is a function, since those are never stored.
    Reflect.defineProperty(former, REST, {
      configurable: true,
      enumerable: true,
      get: () => () => {},
    });
  }

  #erase(isGone: (name: string) => boolean): void {
    this.#link.erase((workspace) => {
      const data = workspace.get(DATA) as InstanceType<typeof DATA>;
      data.json = Object.fromEntries(Object.entries(data.json).filter(([name]) => !isGone(name)));
      if (isGone('flash')) workspace.remove(FLASH);
    });
  }
}
