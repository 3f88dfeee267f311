import { serverSuite } from './server-suite.ts';

serverSuite('redis', ['node-redis', 'node-redis']);
serverSuite('redis', ['ioredis 5', 'ioredis 6']);
serverSuite('redis', ['ioredis 6', 'node-redis'], { encrypted: true });
