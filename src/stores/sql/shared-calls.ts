/** The reads and the conditional writes that several sessions share a statement for. */
import type { StoredRecord } from '../../contract/store.ts';
import { textOfHex } from './columns.ts';
import type { Replacement, Sql, SqlDialect } from './dialect.ts';
import { ALONE, grouped, type Alone } from '../common/group.ts';

/** A larger record travels alone, which keeps a full group to half a mebibyte of data. */
export const GROUPED_BYTES: number = 16 * 1024;

/**
 * If the server refuses a group, its calls are made again alone, where each meets its own error.
 * A server or a table that can never take the statement is not asked again.
 */
function shared<Call, Answer>(
  dialect: SqlDialect,
  send: (calls: Call[]) => Promise<(Answer | Alone)[]>,
): (call: Call) => Promise<Answer | Alone> | Alone {
  let supported = true;
  const join = grouped<Call, Answer>((calls) =>
    send(calls).catch((error: unknown) => {
      const refusal = dialect.classify(error);
      // Writes may have taken effect, and a second attempt would then report a conflict.
      if (refusal === undefined) throw error;
      if (refusal === 'unsupported' || refusal === 'foreign-table') supported = false;
      return calls.map(() => ALONE);
    }),
  );
  return (call) => (supported && dialect.mayGroup() ? join(call) : ALONE);
}

export function sharedReads(
  dialect: SqlDialect,
): (id: string) => Promise<StoredRecord | undefined | Alone> | Alone {
  const select =
    `SELECT ${dialect.hex('id')}, ${dialect.hex('revision')}, ` +
    `CASE WHEN length(data) <= ${GROUPED_BYTES} THEN ${dialect.hex('data')} END ` +
    `FROM ${dialect.table} WHERE ${dialect.isOurs} AND`;

  return shared<string, StoredRecord | undefined>(dialect, async (ids) => {
    const [among, values] = dialect.among(ids);
    const found = new Map<string, StoredRecord | Alone>();
    for (const [id, revision, data] of (await dialect.query(`${select} ${among}`, values)).rows) {
      found.set(
        textOfHex(id),
        data === null ? ALONE : { data: textOfHex(data), revision: textOfHex(revision) },
      );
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
): (write: Replacement) => Promise<true | Alone> | Alone {
  return shared<Replacement, true>(dialect, async (writes) => {
    const distinct = [...new Map(writes.map((write) => [write.id, write])).values()];
    const done = await dialect.replaceMany(distinct, single);
    return writes.map((write) => done[distinct.indexOf(write)] || ALONE);
  });
}
