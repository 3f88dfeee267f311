import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto';
import type Database from 'libsql';

export interface Account {
  readonly id: number;
  readonly name: string;
}

interface Row extends Account {
  readonly salt: string;
  readonly hash: string;
}

/** About 32 MiB for each hash. */
const COST = { N: 2 ** 15, r: 8, p: 3, maxmem: 64 * 1024 * 1024 };

/** Names and password hashes, in SQLite. It knows nothing of sessions. */
export class Accounts {
  readonly #db: Database.Database;

  constructor(db: Database.Database) {
    this.#db = db;
    db.exec(`
      PRAGMA busy_timeout = 2000;
      CREATE TABLE IF NOT EXISTS accounts (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        name TEXT NOT NULL UNIQUE COLLATE NOCASE,
        salt TEXT NOT NULL,
        hash TEXT NOT NULL
      )`);
  }

  /** Does nothing if the name is taken. */
  async add(name: string, password: string): Promise<void> {
    if (this.#row(name) !== undefined) return;
    const salt = randomBytes(16).toString('hex');
    const hash = (await hashOf(password, salt)).toString('hex');
    this.#db
      .prepare('INSERT OR IGNORE INTO accounts (name, salt, hash) VALUES (?, ?, ?)')
      .run(name, salt, hash);
  }

  find(id: string): Account | undefined {
    return this.#db.prepare('SELECT id, name FROM accounts WHERE id = ?').get(id) as
      | Account
      | undefined;
  }

  /** The account, if the password is its own. */
  async verify(name: string, password: string): Promise<Account | undefined> {
    const row = this.#row(name);
    // An unknown name costs a hash too, so that the time taken does not give it away.
    const hash = await hashOf(password, row?.salt ?? '');
    if (row === undefined || !timingSafeEqual(hash, Buffer.from(row.hash, 'hex'))) return undefined;
    return { id: row.id, name: row.name };
  }

  #row(name: string): Row | undefined {
    return this.#db.prepare('SELECT * FROM accounts WHERE name = ?').get(name) as Row | undefined;
  }
}

function hashOf(password: string, salt: string): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    scrypt(password.normalize('NFKC'), salt, 32, COST, (error, hash) => {
      if (error) reject(error);
      else resolve(hash);
    });
  });
}
