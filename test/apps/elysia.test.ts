import { appSuite } from './suite/index.ts';

appSuite('Elysia on Bun', {
  name: 'elysia',
  bun: true,
  start: () => ['--no-install', 'main.js'],
  dev: () => ['--no-install', '--hot', 'main.js'],
});
