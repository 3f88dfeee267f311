import { serverSuite } from './server-suite.ts';

serverSuite('mysql', ['mysql2/promise', 'mysql2']);
