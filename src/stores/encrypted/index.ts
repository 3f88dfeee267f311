import { checkFunction, checkOptions, oneOf } from '../../base/check-options.ts';
import { traitsOf, withTraits } from '../../contract/store-traits.ts';
import type { RecordToStore, SessionStore, StoredRecord } from '../../contract/store.ts';
import { seal, unseal } from './record.ts';
import { sealingKeys } from './keys.ts';

interface EncryptedOptions {
  /**
   * Random secrets of at least 32 bytes, such as `openssl rand -base64 32` prints. The first seals
   * and all open. To rotate, deploy the new key last in the list, then move it first, and drop the
   * old one after `absoluteTimeout`. A final line break makes no difference to what a key opens.
   */
  readonly keys: readonly (string | Uint8Array)[];
  /**
   * Also reads records that were stored without encryption, and seals each at its next write.
   * Default: `false`. Turn it off again after the move: while it is on, whoever can write to the
   * store can forge a session.
   */
  readonly acceptPlain?: boolean | undefined;
}

const ACCEPTS_PLAIN = 'With acceptPlain on, whoever can write to the store can forge a session.';

/**
 * Seals the records of any store with AES-256-GCM, each bound to its id. One that was altered,
 * moved to another id or sealed with an unknown key is rejected as corrupt.
 *
 * Ids, revisions, owners (hashed user ids), expiry times and sizes stay visible. Whoever can write
 * to the store can still remove a record, or put back an earlier copy of it. Records grow by a
 * third, plus 50 bytes.
 */
export function encrypted(store: SessionStore, options: EncryptedOptions): SessionStore {
  checkFunction((store as Partial<SessionStore> | undefined)?.read, 'encrypted: store.read');
  checkOptions(options, ['keys', 'acceptPlain'], 'encrypted: options');
  if (!Array.isArray(options.keys) || options.keys.length === 0) {
    throw new TypeError('encrypted: options.keys must be a list of at least one key');
  }
  const keys = options.keys.flatMap((key, at) =>
    sealingKeys(key, `encrypted: options.keys[${at}]`),
  );
  const acceptPlain = oneOf(options.acceptPlain, [false, true], 'encrypted: options.acceptPlain');

  function sealed(id: string, record: RecordToStore): RecordToStore {
    return { ...record, data: seal(keys[0]!, id, record.data) };
  }

  function opened(id: string, { data: stored, revision }: StoredRecord): StoredRecord {
    for (const key of keys) {
      const data = unseal(key, id, stored);
      if (data !== undefined) return { data, revision };
    }
    // A plain record starts with the number of its format.
    return { data: acceptPlain && /^\d/.test(stored) ? stored : '', revision };
  }

  const outer: SessionStore = {
    async read(id) {
      const record = await store.read(id);
      return record && opened(id, record);
    },
    create: (id, record) => store.create(id, sealed(id, record)),
    replace: (id, revision, record) => store.replace(id, revision, sealed(id, record)),
    delete: (id, revision) => store.delete(id, revision),
    list: (owner) => store.list(owner),
    clear: (spare) => store.clear(spare),
    ...(store.sweep && { sweep: store.sweep.bind(store) }),
    ...(store.scan && { scan: store.scan.bind(store) }),
    ...(store.close && { close: store.close.bind(store) }),
  };

  // The two shortcuts are looked up at each call, since the store loses them if a method is swapped.
  const inner = traitsOf(store);
  return withTraits(outer, {
    ...inner,
    // Some stores know this only after a first read.
    get isLocal() {
      return traitsOf(store).isLocal;
    },
    place: inner.place ?? { client: store, name: '' },
    replaceUnless:
      inner.replaceUnless &&
      (async (id, revision, record, guards) =>
        traitsOf(store).replaceUnless?.(id, revision, sealed(id, record), guards) ?? false),
    listRecords:
      inner.listRecords &&
      (async (owner, most) => {
        const found = await traitsOf(store).listRecords?.(owner, most);
        return found && new Map(Array.from(found, ([id, record]) => [id, opened(id, record)]));
      }),
    weaknesses: async () => [
      ...((await inner.weaknesses?.()) ?? []),
      ...(acceptPlain ? [ACCEPTS_PLAIN] : []),
    ],
  });
}
