import { describeServer } from '../../support/use-server.ts';
import { mysqlRules } from './mysql-rules.ts';

describeServer('on MariaDB', 'mariadb', {}, (server) =>
  mysqlRules(server, ['STRICT_TRANS_TABLES,EMPTY_STRING_IS_NULL', 'ORACLE,EMPTY_STRING_IS_NULL']),
);
