import { Buffer } from 'node:buffer';
import { pastHyperdrive } from '../sql/caches.ts';
import type { Refusal, Sql, SqlClient, SqlDialect } from '../sql/dialect.ts';
import { byteaArray, groupDelete, groupUpdate } from './groups.ts';
import { creationOf } from './schema.ts';
import { exposureOf, weaknessesOf } from './weaknesses.ts';

// The types are checked when the statement is parsed, and the planner then drops the condition.
const IS_OURS =
  "(TRUE OR owner IS NULL OR expires_at::numeric = 0 OR revision = ''::bytea OR data = ''::bytea)";

const REFUSALS = new Map<unknown, Refusal>([
  ['42P01', 'no-table'],
  ['42703', 'foreign-table'], // undefined_column
  ['42804', 'foreign-table'], // datatype_mismatch
  ['42846', 'foreign-table'], // cannot_coerce
  ['42883', 'foreign-table'], // undefined_function, or an operator that a type lacks
  ['40001', 'rolled-back'], // serialization_failure
  ['40P01', 'rolled-back'], // deadlock_detected
  ['42601', 'unsupported'],
  ['0A000', 'unsupported'], // feature_not_supported
]);

/** The classes of SQLSTATE for data, constraints, rights, limits, locks, triggers and corruption. */
const OTHER_REFUSALS = /^(2[0-9]|4[24]|5[345]|P0)[0-9A-Z]{3}$|^XX00[12]$/;

/** No statement has a name or leaves state on its connection, so any pooler can carry them. */
export function postgresDialect(client: SqlClient, name: string): SqlDialect {
  const table = `"${name}"`;

  /** The statement returns the place of each write that took effect, from 1. */
  async function writeMany(count: number, statement: Sql): Promise<(true | undefined)[]> {
    const done = Array<true | undefined>(count).fill(undefined);
    for (const [place] of (await client.query(...statement)).rows) {
      done[Number(String(place)) - 1] = true;
    }
    return done;
  }

  return {
    ...client,
    table,
    isOurs: IS_OURS,
    onConflict: ' ON CONFLICT (id) DO NOTHING',
    key: (text) => Buffer.from(text),
    // Lookups work on an id column of text too, so that one is cast.
    hex: (column) => `encode(${column === 'id' ? 'id::bytea' : column}, 'hex')`,
    among: (ids) => ['id = ANY (?::bytea[])', [byteaArray(ids)]],

    query(sql, values) {
      let position = 0;
      const numbered = sql.replaceAll('?', () => `$${++position}`);
      return client.query(pastHyperdrive(numbered), values);
    },

    // The lock keeps a chosen row from being extended, and lets other sweepers pass it by.
    sweep: (expired, limit) =>
      `DELETE FROM ${table} WHERE id = ANY (ARRAY(SELECT id FROM ${table} ` +
      `WHERE ${expired} ORDER BY expires_at LIMIT ${limit} FOR UPDATE SKIP LOCKED))`,

    replaceMany: (writes) => writeMany(writes.length, groupUpdate(table, writes)),
    deleteMany: (writes) => writeMany(writes.length, groupDelete(table, IS_OURS, writes)),
    // PGlite reports the settings of a server that it is not.
    weaknesses: async () => (client.isLocal?.() ? [] : weaknessesOf(client, table)),

    inspect: () => exposureOf(client, table),
    createTable: () => client.query(creationOf(name), []),

    classify(error) {
      const { code } = Object(error) as { code?: unknown };
      return REFUSALS.get(code) ?? (OTHER_REFUSALS.test(String(code)) ? 'other' : undefined);
    },
  };
}
