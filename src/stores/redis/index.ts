import { checkOptions } from '../../check-options.ts';
import type { SessionStore, StoreBatch, StoredRecord } from '../contract.ts';
import { isOne, redisDriver, run, type RedisClient } from './client.ts';
import { redisIndex } from './owner-index.ts';
import { keySpace } from './keys.ts';
import { CREATE, DELETE, DELETE_REVISION, REPLACE } from './scripts.ts';

interface RedisStoreOptions {
  /** Starts every key, after the client's own `keyPrefix`. Default: `'session:'`. */
  readonly prefix?: string | undefined;
}

const RECORDS_PER_STEP = 500;
const INDEXES_PER_STEP = 100;
const ENTRIES_PER_INDEX = 50;

const STARTS_WITH_REVISION = /^[\w-]{1,32}:/;

function parse(value: string | null): StoredRecord | undefined {
  if (value === null) return undefined;
  if (!STARTS_WITH_REVISION.test(value)) return { data: '', revision: 'damaged' };
  const colon = value.indexOf(':');
  return { data: value.slice(colon + 1), revision: value.slice(0, colon) };
}

/**
 * Keeps sessions in Redis 6.2 or later, through a client of node-redis or ioredis: standalone,
 * Sentinel or Cluster. You connect and close the client. A read is one `GET`, and a change one
 * `EVALSHA`. Keys start with `prefix` (default `'session:'`) and expire by themselves.
 *
 * The server needs `maxmemory-policy noeviction`: if it evicts a user's index, `revokeUser`
 * misses that user's sessions.
 */
export function redisStore(client: RedisClient, options: RedisStoreOptions = {}): SessionStore {
  const driver = redisDriver(client, 'redisStore: client');
  checkOptions(options, ['prefix'], 'redisStore: options');
  const { prefix = 'session:' } = options;
  if (typeof prefix !== 'string')
    throw new TypeError('redisStore: options.prefix must be a string');

  const records = keySpace(driver, `${prefix}r:`);
  const indexes = keySpace(driver, `${prefix}u:`);
  const index = redisIndex(driver, records);

  /** An index is never deleted whole, since a login during the clear may have added to it. */
  function tidyIndexes(): Promise<StoreBatch> {
    return indexes.walk(INDEXES_PER_STEP, async (key) => {
      await index.tidy(key, ENTRIES_PER_INDEX);
      return false;
    });
  }

  return {
    read: (id) => driver.get(records.key(id)).then(parse),

    create(id, record) {
      const value = `${record.revision}:${record.data}`;
      return record.owner === undefined
        ? run(driver, CREATE, [records.key(id)], [value, `${record.ttl}`], isOne)
        : index.create(indexes.key(record.owner), id, value, record);
    },

    replace(id, revision, record) {
      const args = [revision, `${record.revision}:${record.data}`, `${record.ttl}`];
      return run(driver, REPLACE, [records.key(id)], args, isOne);
    },

    delete: (id, revision) =>
      revision === undefined
        ? run(driver, DELETE, [records.key(id)], [], isOne)
        : run(driver, DELETE_REVISION, [records.key(id)], [revision], isOne),

    list: (owner) => index.ids(indexes.key(owner)),

    clear(spare) {
      const spareKey = spare === undefined ? undefined : records.key(spare);
      return records.walk(
        RECORDS_PER_STEP,
        async (key) => key !== spareKey && run(driver, DELETE, [key], [], isOne),
        tidyIndexes,
      );
    },
  };
}
