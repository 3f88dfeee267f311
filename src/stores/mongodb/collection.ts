/** The store's collection, with every setting that a guarantee rests on fixed here. */
import { REQUESTS_ARE_ISOLATED } from '../../base/runtime.ts';
import { clientOf, type DriverClient, type DriverCollection, type MongoDb } from './driver.ts';

/** Frees a connection that waits for a majority which is gone. The caller gave up long before. */
export const SERVER_PATIENCE_MS = 15_000;

/** Compares text byte by byte, whatever the collection's own collation. */
export const EXACT: { readonly collation: object } = { collation: { locale: 'simple' } };

/** The driver takes from the application's client whatever is not given here. */
export const SETTINGS: object = {
  readPreference: 'primary',
  readConcern: { level: 'majority' },
  writeConcern: { w: 'majority', journal: true, wtimeoutMS: SERVER_PATIENCE_MS },
  raw: false,
  fieldsAsRaw: {},
  promoteBuffers: true,
  promoteLongs: true,
  promoteValues: true,
  useBigInt64: false,
};

const LINEARIZABLE = { readConcern: { level: 'linearizable' }, maxTimeMS: SERVER_PATIENCE_MS };

/**
 * An ordinary read sees nothing that a failover could take back. But for a moment it can miss the
 * latest writes: on a primary that was just elected, or on one that has been deposed and does not
 * know yet. A certain read cannot, and on a replica set it costs as much as a write.
 */
export interface Reads {
  readonly ordinary: object;
  readonly certain: object;
}

export interface Collection {
  readonly driver: DriverCollection;
  readonly client: DriverClient | undefined;
  /** The options of `find` for the two kinds of read. They are one object if there is no difference. */
  reads(): Reads | Promise<Reads>;
}

interface Hello {
  readonly setName?: string;
  readonly msg?: string;
  readonly hosts?: string[];
  readonly passives?: string[];
  readonly secondary?: boolean;
}

async function readsFor(db: MongoDb): Promise<Reads> {
  const hello = (await db.command({ hello: 1 }, SETTINGS)) as Hello;
  // A server without replicas refuses a linearizable read, and has no need of one.
  if (hello.setName === undefined && hello.msg !== 'isdbgrid') {
    return { ordinary: EXACT, certain: EXACT };
  }
  const certain = { ...EXACT, ...LINEARIZABLE };
  // Over a direct connection the driver reads from a secondary too, which only a certain read refuses.
  const members = (hello.hosts?.length ?? 0) + (hello.passives?.length ?? 0);
  const maySeeSecondary =
    clientOf(db)?.options?.directConnection === true && (members > 1 || hello.secondary === true);
  return { ordinary: maySeeSecondary ? certain : EXACT, certain };
}

export function openCollection(db: MongoDb, name: string): Collection {
  let known: Reads | undefined;
  let asking: Promise<Reads> | undefined;
  const ask = async (): Promise<Reads> => (known = await readsFor(db));
  return {
    driver: db.collection(name, SETTINGS) as DriverCollection,
    client: clientOf(db),
    reads: () =>
      known ??
      (REQUESTS_ARE_ISOLATED ? ask() : (asking ??= ask().finally(() => (asking = undefined)))),
  };
}
