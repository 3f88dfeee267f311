export { fastifySession } from './plugin.ts';
export type { FastifySession, FastifySessionOptions } from './types.ts';
