import { BUILT_IN, type Traits } from '../codec/describe.ts';
import type { Model } from '../contract/model.ts';

/** What values and flash need of their session. */
export interface Models {
  get<T extends object>(model: Model<T>): T;
  find<T extends object>(model: Model<T>): T | undefined;
  /** Throws if the session is read-only. */
  willWrite(method: string): void;
}

/** A model with no fields of its own, whose instances are used as dictionaries. */
export function dictionary<Value>(key: string, traits: Traits): Model<Record<string, Value>> {
  return class Dictionary {
    static readonly key = key;
    static readonly [BUILT_IN] = traits;
    [name: string]: Value;
  };
}
