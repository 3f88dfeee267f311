export { expressSession } from './middleware.ts';
export type { ExpressSession, ExpressSessionOptions } from './types.ts';
