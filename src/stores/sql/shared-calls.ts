/** The reads and the writes that several sessions share a statement for. */
import type { StoredRecord } from '../../contract/store.ts';
import { ALONE, grouped, type Alone } from '../common/group.ts';
import { textOfHex } from './columns.ts';
import type { SqlDialect, SqlResult, WriteMany, Sql } from './dialect.ts';
import { withoutData } from './quoted-data.ts';

/** A larger record travels alone, which bounds the size of a group. */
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

/** The start of a statement for several records, up to its last condition. */
export function selectRecords(dialect: SqlDialect): string {
  return (
    `SELECT ${dialect.hex('id')}, ${dialect.hex('revision')}, ` +
    `CASE WHEN length(data) <= ${GROUPED_BYTES} THEN ${dialect.hex('data')} END ` +
    `FROM ${dialect.table} WHERE ${dialect.isOurs} AND`
  );
}

/** The rows of `selectRecords` by their ids. A record that was too large to be sent is `ALONE`. */
export function recordsOf({ rows }: SqlResult): Map<string, StoredRecord | Alone> {
  const found = new Map<string, StoredRecord | Alone>();
  for (const [id, revision, data] of rows) {
    found.set(
      textOfHex(id),
      data === null ? ALONE : { data: textOfHex(data), revision: textOfHex(revision) },
    );
  }
  return found;
}

export function sharedReads(
  dialect: SqlDialect,
): (id: string) => Promise<StoredRecord | undefined | Alone> | Alone {
  const select = selectRecords(dialect);
  return shared<string, StoredRecord | undefined>(dialect, async (ids) => {
    const [among, values] = dialect.among(ids);
    const found = recordsOf(await dialect.query(`${select} ${among}`, values));
    // An id column that pads its values gives rows that cannot be matched, but are not absent.
    const missing = [...found.keys()].every((id) => ids.includes(id)) ? undefined : ALONE;
    return ids.map((id) => found.get(id) ?? missing);
  });
}

/**
 * A write that the group leaves unsettled is made again alone, where it waits for its own row's
 * lock, meets its own error, or is refused for its revision. So is a second write to one row.
 */
export function sharedWrites<Write extends { readonly id: string; readonly record?: StoredRecord }>(
  dialect: SqlDialect,
  writeMany: WriteMany<Write> | undefined,
  single: (write: Write) => Sql,
): (write: Write) => Promise<boolean | Alone> | Alone {
  if (!writeMany) return () => ALONE;
  return shared<Write, boolean>(dialect, async (writes) => {
    const distinct = [...new Map(writes.map((write) => [write.id, write])).values()];
    const done = await writeMany(distinct, single).catch((error: unknown) => {
      // A refusal goes no further than `shared`, which needs all of its message.
      if (dialect.classify(error)) throw error;
      throw withoutData(
        error,
        distinct.flatMap(({ record }) => record ?? []),
      );
    });
    return writes.map((write) => done[distinct.indexOf(write)] ?? ALONE);
  });
}
