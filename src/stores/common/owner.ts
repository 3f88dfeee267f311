import type { SessionStore } from '../contract.ts';

/**
 * The stores whose `replace` never looks at `owner`, which saves each write a hash. A store that
 * wraps one of them is another object, and gets its owners as ever.
 */
export const IGNORES_OWNER_ON_REPLACE: WeakSet<SessionStore> = new WeakSet();
