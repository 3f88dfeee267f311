import { versus } from './versus.mjs';

export default () =>
  versus({
    title: 'CPU for each request, beside release 1.1.',
    contenders: ['release-1.1', 'ours'],
    routes: ['none', 'read', 'write'],
  });
