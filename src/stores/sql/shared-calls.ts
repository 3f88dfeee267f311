/** The reads and the conditional writes that several sessions share a statement for. */
import type { StoredRecord } from '../contract.ts';
import { textOfHex } from './columns.ts';
import type { Replacement, Sql, SqlDialect } from './dialect.ts';
import { ALONE, grouped, type Alone } from '../common/group.ts';

/** A larger record travels alone, which keeps a full group to half a mebibyte of data. */
export const GROUPED_BYTES: number = 16 * 1024;

export function sharedReads(
  dialect: SqlDialect,
): (id: string) => Promise<StoredRecord | undefined | Alone> {
  const select =
    `SELECT ${dialect.hex('id')}, ${dialect.hex('revision')}, ` +
    `CASE WHEN length(data) <= ${GROUPED_BYTES} THEN ${dialect.hex('data')} END ` +
    `FROM ${dialect.table} WHERE ${dialect.isOurs} AND`;

  return grouped<string, StoredRecord | undefined>(async (ids) => {
    const found = new Map<string, StoredRecord | Alone>();
    try {
      const [among, values] = dialect.among(ids);
      for (const [id, revision, data] of (await dialect.query(`${select} ${among}`, values)).rows) {
        found.set(
          textOfHex(id),
          data === null ? ALONE : { data: textOfHex(data), revision: textOfHex(revision) },
        );
      }
    } catch (error) {
      if (dialect.classify(error) === undefined) throw error;
      return ids.map(() => ALONE);
    }
    // An id column that pads its values gives rows that cannot be matched, but are not absent.
    const missing = [...found.keys()].every((id) => ids.includes(id)) ? undefined : ALONE;
    return ids.map((id) => found.get(id) ?? missing);
  });
}

/**
 * A group only ever answers that a write took effect. Any other write is made again alone, where
 * it waits for its own row's lock, meets its own error, or is refused for its revision.
 */
export function sharedWrites(
  dialect: SqlDialect,
  single: (write: Replacement) => Sql,
): (write: Replacement) => Promise<true | Alone> {
  let supported = true;

  const join = grouped<Replacement, true>(async (writes) => {
    const distinct = [...new Map(writes.map((write) => [write.id, write])).values()];
    let done: boolean[] = [];
    try {
      done = await dialect.replaceMany(distinct, single);
    } catch (error) {
      const refusal = dialect.classify(error);
      // The writes may have taken effect, and a second attempt would then report a conflict.
      if (refusal === undefined) throw error;
      if (refusal === 'unsupported' || refusal === 'foreign-table') supported = false;
    }
    return writes.map((write) => done[distinct.indexOf(write)] || ALONE);
  });

  return (write) => (supported ? join(write) : Promise.resolve(ALONE));
}
