import { checkFunction, checkOptions } from '../base/check-options.ts';
import type { SessionStore } from '../contract/store.ts';
import { STORE_RULES } from './store-rules.ts';

/** One rule of the contract. `run` rejects if the store breaks it. */
export interface StoreContractCase {
  readonly name: string;
  readonly run: () => Promise<void>;
}

export interface StoreContractOptions {
  /** The test runner's `test` or `it`, to register each case with. Default: none is registered. */
  readonly test?: ((name: string, run: () => Promise<void>) => unknown) | undefined;
}

/**
 * The conformance suite that every built-in store passes, for a store of your own:
 *
 * ```ts
 * storeContract(() => myStore(client, { prefix: randomUUID() }), { test });
 * ```
 *
 * `factory` is called once for each case and must give an empty store that nothing else uses,
 * since some cases clear it. The store's `close` is called afterwards. The largest cases write
 * 1,200 records, so a slow store needs a generous test timeout. No case waits for real time, so
 * native expiry is yours to test.
 */
export function storeContract(
  factory: () => SessionStore | Promise<SessionStore>,
  options: StoreContractOptions = {},
): StoreContractCase[] {
  checkFunction(factory, 'storeContract: factory');
  checkOptions(options, ['test'], 'storeContract: options');
  const { test } = options;
  if (test !== undefined) checkFunction(test, 'storeContract: options.test');

  const cases = Object.entries(STORE_RULES).map(([name, check]): StoreContractCase => ({
    name,
    async run(): Promise<void> {
      const store = await factory();
      try {
        await check(store);
      } finally {
        await store.close?.();
      }
    },
  }));
  for (const { name, run } of cases) test?.(name, run);
  return cases;
}
