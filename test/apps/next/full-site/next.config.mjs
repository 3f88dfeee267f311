import { resolve } from 'node:path';

export default {
  // Next itself is installed one folder up.
  outputFileTracingRoot: resolve('..'),
  turbopack: { root: resolve('..') },
  headers: () => [
    { source: '/news', headers: [{ key: 'CDN-Cache-Control', value: 'max-age=600' }] },
  ],
  experimental: {
    agentUpgrade: false, // its check for updates
    authInterrupts: true,
    serverMinification: true,
    turbopackMinify: true,
    useCache: true,
  },
};
