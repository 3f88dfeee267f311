export default { routeRules: { '/v1/**': { proxy: '/**' }, '/kept': { swr: 60 } } };
