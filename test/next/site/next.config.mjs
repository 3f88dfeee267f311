import { resolve } from 'node:path';

export default {
  // Next itself is installed one folder up.
  outputFileTracingRoot: resolve('..'),
  turbopack: { root: resolve('..') },
  experimental: { authInterrupts: true, serverMinification: true, turbopackMinify: true },
};
