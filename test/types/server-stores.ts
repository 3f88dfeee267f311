import { Redis as Upstash } from '@upstash/redis';
import { PGlite } from '@electric-sql/pglite';
import { neon, Pool as NeonPool } from '@neondatabase/serverless';
import { Cluster, Redis } from 'ioredis';
import { Cluster as Cluster6, Redis as Redis6 } from 'ioredis6';
import knex from 'knex';
import { MemcacheClient } from 'memcache-client';
import { createPool as createCallbackPool } from 'mysql2';
import { createPool } from 'mysql2/promise';
import { Client, Pool } from 'pg';
import postgres from 'postgres';
import { createClient, createClientPool, createCluster, createSentinel } from 'redis';
import { memcachedStore } from 'session-models/memcached';
import { mysqlSchema, mysqlStore } from 'session-models/mysql';
import { postgresSchema, postgresStore } from 'session-models/postgres';
import { redisStore } from 'session-models/redis';

// Real clients are accepted as they are.
redisStore(createClient());
redisStore(await createClient({ RESP: 2 }).connect(), { prefix: 'app:' });
redisStore(createClientPool());
redisStore(createCluster({ rootNodes: [] }));
redisStore(createSentinel({ name: 'main', sentinelRootNodes: [] }));
redisStore(Upstash.fromEnv());
redisStore(new Redis());
redisStore(new Cluster([]));
redisStore(new Redis6());
redisStore(new Cluster6([]));
postgresStore(new Pool(), { table: 'web_sessions', createTable: false });
postgresStore(new Client());
postgresStore(new NeonPool());
postgresStore(neon(''));
postgresStore(postgres());
postgresStore(new PGlite());
postgresStore({ query: (statement) => new Pool().query(statement) });
mysqlStore({ execute: (statement, values) => createPool({}).execute(statement, values) });
mysqlStore(createPool({}), { table: 'web_sessions' });
mysqlStore(createCallbackPool({}));
postgresStore(knex({}));
mysqlStore(knex({}));
memcachedStore(new MemcacheClient({ server: '127.0.0.1:11211' }), { prefix: 'app:' });

postgresSchema() satisfies string;
mysqlSchema({ table: 'web_sessions' }) satisfies string;

// @ts-expect-error: the connection was not awaited
redisStore(createClient().connect());
// @ts-expect-error: another server's client
redisStore(new Pool());
// @ts-expect-error: another server's client
mysqlStore(new Pool());
// @ts-expect-error: another server's client
postgresStore(createPool({}));
// @ts-expect-error: another server's client
memcachedStore(new Redis());
// @ts-expect-error: tables have no prefix
postgresStore(new Pool(), { prefix: 'app:' });
