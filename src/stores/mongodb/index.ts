import { checkOptions } from '../../base/check-options.ts';
import { withTraits } from '../../contract/store-traits.ts';
import type { SessionStore } from '../../contract/store.ts';
import { clientOf, databaseOf, type MongoSource } from './driver.ts';
import { collectionStore } from './store.ts';

interface MongodbStoreOptions {
  /** 1 to 100 letters, digits, `_`, `-` or `.`. Default: `'session_models'`. */
  readonly collection?: string | undefined;
}

/**
 * Keeps sessions in MongoDB, through a `Db` or a Mongoose connection that you open and close, or a
 * promise of either. The collection (default `'session_models'`) and its indexes are made at the
 * first write.
 *
 * It reads from the primary and waits for a majority on each write, whatever the client's settings,
 * so a failover undoes no logout. Reads that arrive together share a command, and so do writes.
 */
export function mongodbStore(
  db: MongoSource | PromiseLike<MongoSource>,
  options: MongodbStoreOptions = {},
): SessionStore {
  const database = databaseOf(db);
  checkOptions(options, ['collection'], 'mongodbStore: options');
  const { collection = 'session_models' } = options;
  if (typeof collection !== 'string' || !/^(?!system\.)\w[\w.-]{0,99}$/.test(collection)) {
    throw new TypeError(
      'mongodbStore: options.collection must be 1 to 100 letters, digits, "_", "-" or ".", and not start with "system.", "-" or "."',
    );
  }
  const { store, traits } = collectionStore(database, collection);
  // Each call of client.db() makes another object for the same database.
  const place =
    'databaseName' in db
      ? { client: clientOf(db) ?? db, name: `${db.databaseName}.${collection}` }
      : { client: db, name: collection };
  return withTraits(store, { ...traits, place });
}
