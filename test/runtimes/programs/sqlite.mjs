// Runs the store contract on the SQLite driver named, and prints each rule with how it went.
import { randomUUID } from 'node:crypto';
import { sqliteStore } from 'session-models/sqlite';
import { storeContract } from 'session-models/testing';

const driver = await import(process.argv[2]);
const Database = driver.DatabaseSync ?? driver.Database ?? driver.default;

// node:sqlite applies these to every statement of a handle.
const options = driver.DatabaseSync ? [{ returnArrays: true, readBigInts: true }] : [];

const results = {};
let db;
let handles = 0;
for (const { name, run } of storeContract(() => sqliteStore(db))) {
  db = new Database(`${randomUUID()}.db`, ...(handles++ % 2 ? options : []));
  results[name] = await run().then(
    () => 'kept',
    (error) => error.stack,
  );
  db.close();
}
console.log(JSON.stringify(results));
