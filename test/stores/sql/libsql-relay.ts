/** Answers the part of libSQL's HTTP protocol (Hrana 2) that the store uses, from a real SQLite. */
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import Database from 'libsql';

const decode = ({ type, value = null, base64 }) =>
  type === 'blob' ? Buffer.from(base64, 'base64') : value;

function encode(value) {
  if (value === null) return { type: 'null' };
  return { type: typeof value === 'number' ? 'float' : 'text', value };
}

export async function startLibsqlRelay() {
  const db = new Database(':memory:');
  let requests = 0;
  let awaited = 0;
  const held: (() => void)[] = [];

  function execute({ sql, sql_id, args }, stored: Map<number, string>) {
    const statement = db.prepare(sql ?? stored.get(sql_id));
    const cols = statement.columns().map(({ name }) => ({ name }));
    if (cols.length === 0) {
      return { cols, rows: [], affected_row_count: statement.run(args.map(decode)).changes };
    }
    const rows = statement.raw().all(args.map(decode));
    return { cols, rows: rows.map((row) => row.map(encode)), affected_row_count: 0 };
  }

  function batch(steps, stored) {
    const [step_results, step_errors] = [steps.map(() => null), steps.map(() => null)];
    const holds = ({ type, step, cond }) => (type === 'not' ? !holds(cond) : !!step_results[step]);
    for (const [at, { condition, stmt }] of steps.entries()) {
      try {
        if (!condition || holds(condition)) step_results[at] = execute(stmt, stored);
      } catch ({ message, code }) {
        step_errors[at] = { message, code };
      }
    }
    return { step_results, step_errors };
  }

  function answer(request, stored) {
    const { type } = request;
    if (type === 'store_sql') stored.set(request.sql_id, request.sql);
    if (type === 'execute') return { type, result: execute(request.stmt, stored) };
    if (type === 'batch') return { type, result: batch(request.batch.steps, stored) };
    return { type };
  }

  const server = createServer(async (request, response) => {
    requests++;
    await new Promise<void>((resolve) => {
      if (held.push(resolve) < awaited) return;
      awaited = 0;
      for (const release of held.splice(0)) release();
    });
    const stored = new Map();
    const results = ((await json(request)) as any).requests.map((one) => {
      try {
        return { type: 'ok', response: answer(one, stored) };
      } catch ({ message, code }) {
        return { type: 'error', error: { message, code } };
      }
    });
    response.end(JSON.stringify({ results }));
  });
  server.keepAliveTimeout = 0;

  await once(server.listen(0, '127.0.0.1'), 'listening');
  const { port } = server.address() as AddressInfo;
  return {
    url: `http://127.0.0.1:${port}`,
    port,
    requests: () => requests,
    /** Answers nothing until so many requests are waiting. */
    holdUntil: (count: number) => void (awaited = count),
    stop: () => server.close().closeAllConnections(),
  };
}
