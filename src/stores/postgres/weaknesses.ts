/** The settings of a PostgreSQL server and of the table that weaken a guarantee. */
import { textOfHex } from '../sql/columns.ts';
import type { SqlClient } from '../sql/dialect.ts';

/** The roles that the HTTP APIs of Supabase, Neon and PostgREST give to anyone's browser. */
export const API_ROLES = "'anon', 'authenticated', 'anonymous', 'web_anon'";

async function select(client: SqlClient, expression: string, rest = ''): Promise<string[]> {
  const text = `SELECT encode(convert_to(${expression}, 'UTF8'), 'hex') ${rest}`;
  return (await client.query(text, [])).rows.map(([column]) => textOfHex(column));
}

/** Row-level security closes a table, unless a policy opens every row to the role. */
export async function exposureOf(client: SqlClient, table: string): Promise<string | undefined> {
  const roles = await select(
    client,
    'rolname',
    `FROM pg_roles r, pg_class c WHERE c.oid = to_regclass('${table}') AND rolname IN (${API_ROLES}) ` +
      "AND rolname <> current_user AND has_schema_privilege(r.oid, relnamespace, 'USAGE') " +
      "AND (has_any_column_privilege(r.oid, c.oid, 'SELECT, INSERT, UPDATE') " +
      "OR has_table_privilege(r.oid, c.oid, 'DELETE')) " +
      'AND (NOT relrowsecurity OR EXISTS (SELECT 1 FROM pg_policy WHERE polrelid = c.oid ' +
      'AND polpermissive AND polroles && ARRAY[0::oid, r.oid] ' +
      "AND pg_get_expr(coalesce(polqual, polwithcheck), polrelid) = 'true')) ORDER BY rolname",
  );
  if (roles.length === 0) return undefined;
  return (
    `The table ${table} is open to the database's public API, whose callers could read or forge ` +
    `sessions. Close it with: REVOKE ALL ON ${table} FROM PUBLIC, ${roles.join(', ')}`
  );
}

export async function weaknessesOf(client: SqlClient, table: string): Promise<string[]> {
  const undoes = 'so a crash can undo the last writes, logouts among them.';
  const checks: [condition: string, sentence: string][] = [
    ["current_setting('fsync') = 'off'", `PostgreSQL's fsync is off, ${undoes}`],
    [
      "current_setting('synchronous_commit') = 'off'",
      `PostgreSQL's synchronous_commit is off, ${undoes}`,
    ],
    ['pg_is_in_recovery()', 'This PostgreSQL server is a replica, which can miss a logout.'],
    [
      `(SELECT relpersistence <> 'p' FROM pg_class WHERE oid = to_regclass('${table}'))`,
      `The table ${table} is unlogged, so a crash empties it.`,
    ],
  ];
  const flags = checks.map(([condition]) => `CASE WHEN ${condition} THEN 'y' ELSE 'n' END`);
  const [answers] = await select(client, flags.join(' || '));
  const found = checks.filter((_, at) => answers![at] === 'y').map(([, sentence]) => sentence);
  const exposure = await exposureOf(client, table);
  return exposure ? [exposure, ...found] : found;
}
