// Real drivers fit the few methods by which the stores type them.
import { createClient } from '@libsql/client';
import Keyv from 'keyv';
import knex from 'knex';
import Database from 'libsql';
import { cacheStore } from 'session-models/cache';
import { sqliteStore } from 'session-models/sqlite';
import { createStorage } from 'unstorage';

sqliteStore(new Database(':memory:'));
sqliteStore(createClient({ url: ':memory:' }));
sqliteStore(knex({}));
cacheStore(new Keyv());
cacheStore(new Keyv<string>());
cacheStore(createStorage());
cacheStore(createStorage<string>());

// @ts-expect-error A path is not an open database.
sqliteStore('sessions.db');
// @ts-expect-error A Map is not asynchronous.
cacheStore(new Map<string, string>());
