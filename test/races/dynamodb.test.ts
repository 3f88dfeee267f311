import { serverSuite } from './server-suite.ts';

serverSuite('dynalite', ['dynamodb', 'dynamodb'], { encrypted: true });
