import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { createSessions } from 'session-models';
import { deviceBinding } from 'session-models/device';
import { fileStore } from 'session-models/file';

// All state is in files, so that it outlives a reload and is the same in every bundle and worker.
const folder = process.env.SHOP_STATE ?? '.sessions';
const store = fileStore(join(folder, 'sessions'));

/** A store operation that fails for as long as a file named `outage` exists. */
function failing(name, outage) {
  return async (...args) => {
    if (existsSync(join(folder, outage))) throw new Error('The store is down');
    return store[name](...args);
  };
}

export const sessions = createSessions({
  device: deviceBinding(),
  trustProxy: process.env.SHOP_TRUST_PROXY !== undefined,
  store: {
    ...store,
    read: failing('read', 'reads'),
    create: failing('create', 'writes'),
    replace: failing('replace', 'writes'),
  },
});
