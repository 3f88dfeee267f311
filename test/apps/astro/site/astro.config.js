import node from '@astrojs/node';

export default {
  output: 'server',
  adapter: node({ mode: 'standalone' }),
  security: { allowedDomains: [{ hostname: '127.0.0.1' }] },
  cache: { provider: { name: 'cdn', entrypoint: `${import.meta.dirname}/cdn.js` } },
  routeRules: { '/component': { maxAge: 300 }, '/gone': { maxAge: 300 } },
  devToolbar: { enabled: false },
};
