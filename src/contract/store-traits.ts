/*
 * What this package's own stores tell the engine beyond the public contract. Every trait is optional,
 * and without it the engine takes the slower way that is safe on any store.
 */
import type { RecordToStore, SessionStore, StoredRecord } from './store.ts';

export interface StoreTraits {
  /**
   * `replace`, but only if no record has any of the ids in `guards`, in one round trip. The look at
   * the guards sees every write that was answered before the call. It gives `true` if it stored the
   * record. In every other case it gives `false` and has changed nothing: a guard exists, the
   * revision differs, or the server cannot do both at once.
   */
  replaceUnless?(
    id: string,
    revision: string,
    record: RecordToStore,
    guards: readonly string[],
  ): Promise<boolean>;
  /**
   * `list`, with the record of each id that still has one, in one round trip. It gives `undefined`
   * if the owner has more than `most` entries, or if the server cannot do both at once.
   */
  listRecords?(owner: string, most: number): Promise<Map<string, StoredRecord> | undefined>;
  /** Whether it is known, without asking the server now, that no record goes before its expiry. */
  keepsRecords?(): boolean;
  /** Why `list` could miss a record that `read` still gives, if it could. */
  indexRisk?(): Promise<string | undefined>;
  /** One sentence for each setting of the store or its server that weakens a guarantee. */
  weaknesses?(): Promise<string[]>;
  /** Another process that makes the same store does not see this one's records. A store that has `keepsRecords` or `indexRisk` is taken for shared without it. */
  readonly isLocal?: boolean;
  /** Two stores with the same client and the same name, such as a prefix or a table, hold the same records. */
  readonly place?: { readonly client: object; readonly name: string };
}

interface Declared {
  readonly traits: StoreTraits;
  readonly methods: SessionStore;
}

/** Registered, so that every bundled copy of this package knows the stores of the others. */
const REGISTRY = Symbol.for('session-models.store-traits');

function registry(): WeakMap<SessionStore, Declared> {
  return ((globalThis as { [REGISTRY]?: WeakMap<SessionStore, Declared> })[REGISTRY] ??=
    new WeakMap());
}

const NO_TRAITS: StoreTraits = {};

/** Returns the same store. */
export function withTraits(store: SessionStore, traits: StoreTraits): SessionStore {
  registry().set(store, { traits, methods: { ...store } });
  return store;
}

/**
 * A store that an application has wrapped is another object, and has no traits. One whose methods
 * it has swapped loses those traits that would go round them.
 */
export function traitsOf(store: SessionStore): StoreTraits {
  const declared = registry().get(store);
  if (declared === undefined) return NO_TRAITS;
  const { traits, methods } = declared;
  const isIntact =
    store.read === methods.read && store.replace === methods.replace && store.list === methods.list;
  return isIntact ? traits : { ...traits, replaceUnless: undefined, listRecords: undefined };
}
