import { serverSuite } from './server-suite.ts';

serverSuite('mariadb', ['mysql2/promise', 'mysql2']);
