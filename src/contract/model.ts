/** The part of a Standard Schema (Zod, Valibot, ArkType) that is used. It must be synchronous. */
export interface ModelSchema {
  readonly '~standard': { readonly validate: (value: unknown) => unknown };
}

/** Stores the instances of a class that the application does not own, each as one simple value. */
export interface Converter {
  readonly type: object & { readonly prototype: unknown };
  /** Returns anything that can be stored. */
  encode(value: never): unknown;
  /** Is given what `encode` returned. */
  decode(data: never): unknown;
}

/** A class that holds session state: a static `key`, and a constructor that needs no arguments. */
export interface Model<T extends object = object> {
  new (): T;
  /** The name it is stored under. It may not start with `~`. */
  readonly key: string;
  /**
   * Classes that may appear inside it, by stored name. Each is the class itself, or for a class that
   * you do not own `{ type, encode, decode }`. They are checked on first use.
   */
  // oxlint-disable-next-line typescript/no-explicit-any -- Released programs read each as a class.
  readonly types?: Readonly<Record<string, any>>;
  /** A whole number. Default: 1. Older data goes through `migrate`, or is reset without one. */
  readonly version?: number;
  /** Returns the fields of today's version, given those that were stored at `fromVersion`. */
  migrate?(data: never, fromVersion: number): unknown;
  /** Checked on load and before commit. It only checks: its output is not used. */
  readonly schema?: ModelSchema;
  /** Replaces the default merge. `mine` is this request's state and `theirs` the stored one. */
  merge?(base: NoInfer<T>, mine: NoInfer<T>, theirs: NoInfer<T>): Partial<NoInfer<T>>;
}

/** What `optional(Model)` returns. */
export interface OptionalModel<T extends object = object> {
  readonly optional: Model<T>;
}

/** The models that one `update` or `transact` works on. */
export type ModelList = readonly (Model | OptionalModel)[];

/** The instances for a list of models, in order. */
export type Instances<List extends ModelList> = {
  -readonly [Index in keyof List]: List[Index] extends OptionalModel<infer T>
    ? T | undefined
    : List[Index] extends new () => infer T
      ? T
      : never;
};
