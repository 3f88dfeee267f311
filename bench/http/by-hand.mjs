import { versus } from './versus.mjs';

export default () =>
  versus({
    title: 'CPU for each request, beside code that keeps the same guarantees by hand.',
    contenders: ['floor', 'by-hand', 'ours'],
    routes: ['read', 'write'],
  });
