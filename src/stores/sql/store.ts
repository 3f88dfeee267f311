import { Buffer } from 'node:buffer';
import { REQUESTS_ARE_ISOLATED } from '../../base/runtime.ts';
import { withTraits, type StoreTraits } from '../../contract/store-traits.ts';
import type {
  RecordToStore,
  ScanBatch,
  SessionStore,
  StoreBatch,
  StoredRecord,
} from '../../contract/store.ts';
import { ALONE } from '../common/group.ts';
import { warnOnce } from '../../base/warn.ts';
import { bytesOfHex, textOf, textOfHex } from './columns.ts';
import type { Sql, SqlDialect, SqlResult } from './dialect.ts';
import { foreignTable } from './foreign-table.ts';
import type { SqlSettings } from './options.ts';
import { withoutData } from './quoted-data.ts';
import { GROUPED_BYTES, recordsOf, sharedReads, sharedWrites } from './shared-calls.ts';
import { BATCH, statementsOf } from './statements.ts';

const MAX_ATTEMPTS = 10;

/** Longer than any id. */
const NO_ID = '-'.repeat(65);

/** In a Worker each request may make its own client, so tables are told apart by name alone. */
const THIS_WORKER = {};
const inspectedTables = new WeakMap<object, Set<string>>();

/** Warns of the table once, however many stores are made on it. The look is only advice, and may fail. */
async function inspectOnce(dialect: SqlDialect): Promise<void> {
  const client = REQUESTS_ARE_ISOLATED ? THIS_WORKER : dialect.driver;
  const tables = inspectedTables.get(client) ?? new Set();
  if (tables.has(dialect.table)) return;
  inspectedTables.set(client, tables.add(dialect.table));
  const warning = await dialect.inspect?.().catch(() => undefined);
  if (warning) warnOnce(client, warning);
}

/** The store for every database that is reached asynchronously. No write needs a transaction. */
export function sqlStore(dialect: SqlDialect, settings: SqlSettings): SessionStore {
  const sql = statementsOf(dialect);
  const joinRead = sharedReads(dialect);
  const joinReplace = sharedWrites(dialect, dialect.replaceMany, sql.replace);
  const joinDelete = sharedWrites(dialect, dialect.deleteMany, sql.delete);
  let hasRead = false;
  let isInspected = false;
  let creating: Promise<unknown> | undefined;

  function createTable(): Promise<unknown> {
    if (!dialect.mayGroup() || REQUESTS_ARE_ISOLATED) return dialect.createTable();
    return (creating ??= dialect.createTable().finally(() => (creating = undefined)));
  }

  /** DDL is sent only once the table is found missing, so a migrated database needs no rights. */
  async function query([text, values]: Sql): Promise<SqlResult> {
    for (let attempt = 1; ; attempt++) {
      try {
        const result = await dialect.query(text, values);
        if (!isInspected) {
          isInspected = true;
          await inspectOnce(dialect);
        }
        return result;
      } catch (error) {
        const refusal = dialect.classify(error);
        if (refusal === 'foreign-table') throw foreignTable(dialect.table, error);
        // A write can stumble over a foreign column's type. The first read names the table.
        if (refusal === 'other' && !hasRead && text !== sql.checkedRead(NO_ID)[0]) {
          await readAlone(NO_ID);
        }
        if (refusal === 'duplicate' && text.startsWith('INSERT')) return { rows: [], changed: 0 };
        if (refusal === 'no-table' && settings.createTable && attempt === 1) {
          await createTable();
        } else if (refusal !== 'rolled-back' || attempt === MAX_ATTEMPTS) throw error;
      }
    }
  }

  async function countChanges(statement: Sql): Promise<number> {
    const { changed } = await query(statement);
    if (Number.isInteger(changed)) return changed;
    throw new Error('The database client did not say how many rows a statement changed');
  }

  async function changes(statement: Sql, record?: RecordToStore): Promise<boolean> {
    try {
      return (await countChanges(statement)) > 0;
    } catch (error) {
      throw record ? withoutData(error, [record]) : error;
    }
  }

  async function readAlone(id: string): Promise<StoredRecord | undefined> {
    const [row] = (await query(hasRead ? sql.read(id) : sql.checkedRead(id))).rows;
    hasRead = true;
    return row && { data: textOfHex(row[1]), revision: textOfHex(row[0]) };
  }

  /** A walk goes through the ids in order, so it ends however fast new records arrive. */
  async function page(after: Buffer | undefined): Promise<Buffer[]> {
    return (await query(sql.page(after))).rows.map((row) => bytesOfHex(row[0]));
  }

  async function scan(after?: Buffer): Promise<ScanBatch> {
    const ids = await page(after);
    const last = ids[BATCH - 1];
    return { ids: ids.map(textOf), next: last && (() => scan(last)) };
  }

  async function clear(spare: string, after?: Buffer): Promise<StoreBatch> {
    const ids = await page(after);
    if (ids.length === 0) return { removed: 0 };
    const removed = await countChanges(sql.deleteRange(ids[0]!, ids.at(-1)!, spare));
    const last = ids[BATCH - 1];
    return { removed, next: last && (() => clear(spare, last)) };
  }

  async function sweep(now: number): Promise<StoreBatch> {
    const removed = await countChanges(sql.sweep(now));
    return { removed, next: removed < BATCH ? undefined : () => sweep(now) };
  }

  const store: SessionStore = {
    async read(id) {
      const answer = await joinRead(id);
      return answer === ALONE ? readAlone(id) : answer;
    },
    create: (id, record) => changes(sql.create(id, record), record),
    async replace(id, expected, record) {
      const write = { id, expected, record };
      const isSmall = Buffer.byteLength(record.data) <= GROUPED_BYTES;
      const answer = isSmall ? await joinReplace(write) : ALONE;
      return answer === ALONE ? changes(sql.replace(write), record) : answer;
    },
    async delete(id, expected) {
      const answer = await joinDelete({ id, expected });
      return answer === ALONE ? changes(sql.delete({ id, expected })) : answer;
    },
    list: async (owner) => (await query(sql.list(owner))).rows.map((row) => textOfHex(row[0])),
    clear: (spare = NO_ID) => clear(spare),
    scan: () => scan(),
    sweep,
  };

  const traits: StoreTraits = {
    replaceUnless: (id, expected, record, guards) =>
      changes(sql.replaceUnless({ id, expected, record }, guards), record),
    async listRecords(owner, most) {
      const found = recordsOf(await query(sql.listRecords(owner, most + 1)));
      if (found.size > most || [...found.values()].includes(ALONE)) return undefined;
      return found as Map<string, StoredRecord>;
    },
    keepsRecords: () => true,
    weaknesses: dialect.weaknesses,
    get isLocal() {
      return dialect.isLocal?.() ?? false;
    },
    place: { client: dialect.driver, name: settings.table },
  };

  return withTraits(store, traits);
}
