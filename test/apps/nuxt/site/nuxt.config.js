export default {
  compatibilityDate: '2026-01-01',
  routeRules: { '/v1/**': { proxy: '/**' }, '/kept': { swr: 60 } },
  telemetry: false,
  devtools: { enabled: false },
};
