import { describeServer } from '../../support/use-server.ts';
import { mysqlRules } from './mysql-rules.ts';

describeServer('on MySQL', 'mysql', {}, (server) => mysqlRules(server));
