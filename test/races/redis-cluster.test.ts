import { serverSuite } from './server-suite.ts';

serverSuite('redis-cluster', ['ioredis 5 Cluster', 'node-redis Cluster']);
