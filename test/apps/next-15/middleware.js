export { proxy as middleware } from './proxy.js';

export const config = { runtime: 'nodejs' };
