import { resolve } from 'node:path';

const isNext15 = process.env.SHOP_NEXT === '15';

export default {
  // Next itself is installed one folder up.
  outputFileTracingRoot: resolve('..'),
  turbopack: { root: resolve('..') },
  // `agentUpgrade` is its check for updates.
  experimental: { authInterrupts: true, ...(!isNext15 && { agentUpgrade: false }) },
};
