import { serverSuite } from './server-suite.ts';

serverSuite('postgres', ['pg', 'pg']);
