// For Nitro by itself. Nuxt has the same rules in its own configuration.
export default { routeRules: { '/v1/**': { proxy: '/**' }, '/kept': { swr: 60 } } };
