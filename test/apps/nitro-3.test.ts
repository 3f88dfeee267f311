import { appSuite } from './suite/index.ts';
import { routeRules } from './suite/route-rules.ts';

const NITRO = '../node_modules/nitro/dist/cli/index.mjs';

appSuite(
  'Nitro 3',
  {
    name: 'nitro-3',
    shop: 'server/shop',
    devHidesAddress: true,
    build: [NITRO, 'build', 'server'],
    start: () => ['server/.output/server/index.mjs'],
    dev: (port) => [NITRO, 'dev', 'server', '--host', '127.0.0.1', '--port', port],
  },
  routeRules,
);
