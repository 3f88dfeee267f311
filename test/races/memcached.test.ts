import { serverSuite } from './server-suite.ts';

serverSuite('memcached', ['memcache-client', 'memcache-client']);
