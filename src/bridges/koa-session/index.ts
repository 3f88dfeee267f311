export { koaSession } from './middleware.ts';
export type { KoaSession, KoaSessionContext, KoaSessionOptions } from './types.ts';
