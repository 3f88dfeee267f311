import { serverSuite } from './server-suite.ts';

serverSuite('mongodb', ['mongodb', 'mongoose']);
