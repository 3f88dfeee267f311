import manifest from './package.json' with { type: 'json' };

const isVersion7 = manifest.dependencies['react-router'].startsWith('7.');

export default { future: isVersion7 ? { v8_middleware: true } : {} };
