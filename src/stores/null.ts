import { withTraits } from '../contract/store-traits.ts';
import type { SessionStore } from '../contract/store.ts';

/**
 * Accepts every write and keeps nothing, so a session lasts for one request. For running code
 * that expects a session where none should be kept.
 */
export function nullStore(): SessionStore {
  const store: SessionStore = {
    read: async () => undefined,
    create: async () => true,
    // A refused condition would read as a lost race, and fail a request that commits after `save`.
    replace: async () => true,
    delete: async (_id, revision) => revision !== undefined,
    list: async () => [],
    clear: async () => ({ removed: 0 }),
    scan: async () => ({ ids: [] }),
  };
  return withTraits(store, {
    isLocal: true,
    keepsRecords: () => false,
    weaknesses: async () => ['nullStore keeps nothing, so a session lasts for one request.'],
  });
}
