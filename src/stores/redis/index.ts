import { checkOptions } from '../../base/check-options.ts';
import { withTraits } from '../../contract/store-traits.ts';
import type { SessionStore, StoreBatch } from '../../contract/store.ts';
import { scanSteps } from '../common/scan-steps.ts';
import { redisDriver, type RedisClient } from './client.ts';
import { inDialect } from './dialect.ts';
import { isOne, run } from './driver.ts';
import { EvictionGuard } from './eviction.ts';
import { formatRecord, parseRecord } from './record.ts';
import { redisIndex } from './owner-index.ts';
import { keySpace } from './keys.ts';
import { CREATE, DELETE, DELETE_REVISION, REPLACE, REPLACE_UNLESS } from './scripts.ts';
import { Topology } from './topology.ts';

interface RedisStoreOptions {
  /** Starts every key, after the client's own `keyPrefix`. Default: `'session:'`. */
  readonly prefix?: string | undefined;
}

const RECORDS_PER_STEP = 500;
const INDEXES_PER_STEP = 100;

/**
 * Keeps sessions in Redis 6.2 or later, through a client of node-redis or ioredis (standalone,
 * Sentinel or Cluster), or of @upstash/redis. You connect and close the client. A read is one
 * command, and so is a change. Keys start with `prefix` (default `'session:'`) and need no sweep.
 *
 * The server's `maxmemory-policy` must be `noeviction` or a `volatile-*` one. Any other can evict a
 * user's index, so that `revokeUser` misses that user's sessions, and the store warns of it.
 */
export function redisStore(client: RedisClient, options: RedisStoreOptions = {}): SessionStore {
  const driver = inDialect(redisDriver(client));
  checkOptions(options, ['prefix'], 'redisStore: options');
  const { prefix = 'session:' } = options;
  if (typeof prefix !== 'string')
    throw new TypeError('redisStore: options.prefix must be a string');

  const starts = [`${prefix}r:`, `${prefix}u:`] as const;
  const topology = new Topology(driver, starts);
  const records = keySpace(driver, topology, starts[0]);
  const indexes = keySpace(driver, topology, starts[1]);
  const index = redisIndex(driver, topology, records);

  function forEachIndex(visit: (key: string) => Promise<void>): Promise<StoreBatch> {
    return indexes.walk(INDEXES_PER_STEP, (key) => visit(key).then(() => false));
  }

  const eviction = new EvictionGuard(client, driver, topology, `${prefix}c:`, () =>
    forEachIndex(index.keep),
  );

  const store: SessionStore = {
    read(id) {
      eviction.noteUse();
      return driver.get(records.key(id)).then(parseRecord);
    },

    create(id, record) {
      eviction.noteCreate();
      const value = formatRecord(record);
      return record.owner === undefined
        ? run(driver, CREATE, [records.key(id)], [value, `${record.ttl}`], isOne)
        : index.create(indexes.key(record.owner), id, value, record);
    },

    replace(id, revision, record) {
      const args = [revision, formatRecord(record), `${record.ttl}`];
      return run(driver, REPLACE, [records.key(id)], args, isOne);
    },

    delete: (id, revision) =>
      revision === undefined
        ? run(driver, DELETE, [records.key(id)], [], isOne)
        : run(driver, DELETE_REVISION, [records.key(id)], [revision], isOne),

    list(owner) {
      eviction.noteUse();
      return index.ids(indexes.key(owner));
    },

    clear(spare) {
      const spareKey = spare === undefined ? undefined : records.key(spare);
      return records.walk(
        RECORDS_PER_STEP,
        async (key) => key !== spareKey && run(driver, DELETE, [key], [], isOne),
        // An index is never deleted whole, since a login during the clear may have added to it.
        () => forEachIndex(index.tidy),
      );
    },

    scan: () => scanSteps(records.names(RECORDS_PER_STEP)),
  };

  return withTraits(store, {
    async replaceUnless(id, revision, record, guards) {
      const keys = [id, ...guards].map(records.key);
      const args = [revision, formatRecord(record), `${record.ttl}`];
      return isOne(await topology.runTogether(REPLACE_UNLESS, keys, args));
    },
    listRecords(owner, most) {
      eviction.noteUse();
      return index.records(indexes.key(owner), most);
    },
    keepsRecords: () => eviction.keepsRecords(),
    indexRisk: () => eviction.indexRisk(),
    weaknesses: async () => (await eviction.weaknesses()).concat(driver.weakness ?? []),
    place: { client, name: prefix },
  });
}
