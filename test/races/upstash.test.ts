import { serverSuite } from './server-suite.ts';

serverSuite('redis', ['@upstash/redis', '@upstash/redis']);
