import { API_ROLES } from './weaknesses.ts';

const COLUMNS = `(
  id bytea PRIMARY KEY,
  revision bytea NOT NULL,
  owner bytea,
  expires_at bigint NOT NULL,
  data bytea NOT NULL
)`;

function indexesOf(table: string): string {
  return `CREATE INDEX IF NOT EXISTS "${table}_expires_at" ON "${table}" (expires_at);
CREATE INDEX IF NOT EXISTS "${table}_owner" ON "${table}" (owner) WHERE owner IS NOT NULL;`;
}

/**
 * Takes back what default privileges gave to the roles of a public API, where those exist.
 * Row-level security would lock out the application's other roles as well.
 */
function closingOf(table: string): string {
  return (
    `EXECUTE (SELECT coalesce('REVOKE ALL ON "${table}" FROM ' || string_agg(rolname, ', '), '') ` +
    `FROM pg_roles WHERE rolname IN (${API_ROLES}) AND rolname <> current_user)`
  );
}

/** The block's own semicolon is written as an escape, so that the text can be split at the others. */
export function schemaOf(table: string): string {
  return `CREATE TABLE IF NOT EXISTS "${table}" ${COLUMNS};
${indexesOf(table)}
DO E'BEGIN ${closingOf(table).replaceAll("'", "''")}\\073 END';
`;
}

/**
 * One statement, so that the table is never seen open or without its indexes. The loser of a race
 * waits for the winner and then meets one of these errors. It takes no advisory lock, which
 * Hyperdrive does not support.
 */
export function creationOf(table: string): string {
  return (
    'DO $$ BEGIN SET LOCAL client_min_messages = warning; ' +
    `CREATE TABLE "${table}" ${COLUMNS}; ${indexesOf(table)} ${closingOf(table)}; ` +
    'EXCEPTION WHEN duplicate_table OR duplicate_object OR unique_violation THEN NULL; END $$'
  );
}
