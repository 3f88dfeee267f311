/** The settings of a MySQL server and of the table that weaken a guarantee. */
import { textOfHex } from '../sql/columns.ts';
import type { SqlClient } from '../sql/dialect.ts';

export async function weaknessesOf(client: SqlClient, name: string): Promise<string[]> {
  const checks: [condition: string, sentence: string][] = [
    [
      '@@innodb_flush_log_at_trx_commit IN (0, 2)',
      'innodb_flush_log_at_trx_commit is not 1, so a crash can undo the last writes, logouts among them.',
    ],
    ['@@autocommit = 0', 'The connections have autocommit off, so no write is committed.'],
    ['@@read_only <> 0', 'This server is read-only. If it is a replica, it can miss a logout.'],
    [
      'EXISTS (SELECT 1 FROM information_schema.tables WHERE table_schema = DATABASE() ' +
        `AND table_name = '${name}' AND engine <> 'InnoDB')`,
      `The table \`${name}\` is not InnoDB, so a crash can damage it or undo a logout.`,
    ],
  ];
  const flags = checks.map(([condition]) => `CASE WHEN ${condition} THEN 1 ELSE 0 END`);
  const { rows } = await client.query(`SELECT HEX(CONCAT_WS(',', ${flags.join(', ')}))`, []);
  const answers = textOfHex(rows[0]![0]).split(',');
  return checks.filter((_, at) => answers[at] === '1').map(([, sentence]) => sentence);
}
