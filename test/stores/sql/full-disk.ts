// Runs under a limit on the size of a file: node full-disk.ts <path>. Prints what it could still do.
import Database from 'libsql';
import { sqliteStore } from 'session-models/sqlite';
import { finish, mustCreate, mustReplace } from '../../../src/testing/store-probes.ts';

const db = new Database(process.argv[2]!);
const store = sqliteStore(db);
const record = await mustCreate(store, 'a', { owner: 'first' });
await mustCreate(store, 'b', { owner: 'first' });

// The application's own writes use up the log, to its last page.
db.exec('CREATE TABLE visits (count); INSERT INTO visits VALUES (0)');
function fillLog() {
  try {
    for (let n = 0; n < 900; n++) db.exec('UPDATE visits SET count = count + 1');
  } catch {
    return;
  }
  throw new Error('The log never filled up');
}

fillLog();
const listed = await store.list('first');
const deleted = await store.delete('b');
fillLog();
await mustReplace(store, 'a', record);
fillLog();
await finish(store.clear());
console.log(JSON.stringify({ listed, deleted, left: (await store.read('a')) ?? null }));
