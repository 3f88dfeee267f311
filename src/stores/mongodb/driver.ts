/** What the store uses of the `mongodb` driver and of Mongoose. It imports neither. */
import { hasMethods } from '../common/has-methods.ts';
import { retry } from '../common/retry.ts';

/** A `Db` of the `mongodb` driver. */
export interface MongoDb {
  readonly databaseName: string;
  collection(name: string, options?: object): unknown;
  command(command: object, options?: object): Promise<unknown>;
}

/** A connection of Mongoose, such as `mongoose.connection`. */
export interface MongooseConnection {
  /** Absent until the connection has opened. */
  readonly db?: MongoDb | undefined;
  readonly readyState: number;
  asPromise(): Promise<unknown>;
}

export type MongoSource = MongoDb | MongooseConnection;

export interface DriverCollection {
  readonly namespace: string;
  find(filter: object, options: object): { toArray(): Promise<unknown[]> };
  insertOne(document: object): Promise<unknown>;
  updateOne(filter: object, update: object, options: object): Promise<{ matchedCount: number }>;
  deleteOne(filter: object, options: object): Promise<{ deletedCount: number }>;
  deleteMany(filter: object, options: object): Promise<{ deletedCount: number }>;
  createIndexes(indexes: object[], options: object): Promise<unknown>;
  listIndexes(): { toArray(): Promise<{ key: object; expireAfterSeconds?: number }[]> };
}

export interface BulkResult {
  readonly updateResults?: ReadonlyMap<number, { readonly matchedCount: number }>;
}

export interface DriverClient {
  /** Since version 6.10 of the driver. */
  bulkWrite?(writes: object[], options: object): Promise<BulkResult>;
  readonly options?: { readonly directConnection?: boolean };
}

/** The `MongoClient` behind a `Db`, if the driver tells. */
export function clientOf(db: object): DriverClient | undefined {
  return (db as { client?: DriverClient }).client;
}

function checked(source: unknown): MongoSource {
  if (hasMethods(source, 'asPromise') || hasMethods(source, 'collection', 'command')) {
    return source as MongoSource;
  }
  let hint = '';
  if (hasMethods(source, 'db')) hint = '. This is a MongoClient: pass client.db()';
  if (hasMethods(source, 'createConnection')) hint = '. This is Mongoose: pass mongoose.connection';
  throw new TypeError(
    `mongodbStore: db must be a Db of the mongodb driver, a Mongoose connection, or a promise of either${hint}`,
  );
}

const CONNECTING = 2;

async function onceOpen(connection: MongooseConnection): Promise<MongoDb> {
  await connection.asPromise();
  const opened = (): MongoDb => {
    if (connection.db !== undefined) return connection.db;
    throw new Error('The Mongoose connection is not open. Call mongoose.connect() first');
  };
  // The promise of a connection from useDb() does not wait for its parent to open.
  return retry(opened, () => connection.readyState === CONNECTING);
}

/** Gives a function for the present `Db`. Mongoose makes another each time that it connects. */
export function databaseOf(given: unknown): () => MongoDb | Promise<MongoDb> {
  const current = (source: MongoSource): MongoDb | Promise<MongoDb> =>
    'asPromise' in source ? (source.db ?? onceOpen(source)) : source;

  if (!hasMethods(given, 'then')) {
    const source = checked(given);
    return () => current(source);
  }
  const promised = Promise.resolve(given).then(checked);
  // Each call of the store reports the failure, which must not end the process before the first.
  promised.catch(() => {});
  return () => promised.then(current);
}
