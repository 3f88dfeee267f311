import { chmod, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Address } from '../../support/clients.ts';
import { freePort, launch } from '../../support/server-process.ts';

/** PgBouncer in transaction mode. Its few server connections change hands at every statement. */
export async function startPgBouncer(program: string, postgres: Address) {
  const folder = await mkdtemp(join(tmpdir(), 'session-models-pgbouncer-'));
  const port = await freePort();
  const settings = `[databases]
postgres = host=127.0.0.1 port=${postgres.port} user=postgres
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = any
pool_mode = transaction
default_pool_size = 3
server_round_robin = 1
`;
  await writeFile(join(folder, 'pgbouncer.ini'), settings);
  await chmod(folder, 0o755);
  // It refuses to run as root.
  const account = process.getuid?.() === 0 ? ['-u', 'postgres'] : [];
  const args = [...account, join(folder, 'pgbouncer.ini')];
  const pooler = await launch(program, args, (log) => log.includes('process up'));
  return {
    url: `postgres://postgres@127.0.0.1:${port}/postgres`,
    port,
    async stop() {
      await pooler.kill();
      await rm(folder, { recursive: true });
    },
  };
}
