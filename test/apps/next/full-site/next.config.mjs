import { resolve } from 'node:path';

export default {
  // Next itself is installed one folder up.
  outputFileTracingRoot: resolve('..'),
  turbopack: { root: resolve('..') },
  experimental: {
    agentUpgrade: false, // its check for updates
    authInterrupts: true,
    serverMinification: true,
    turbopackMinify: true,
  },
};
