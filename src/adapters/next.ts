export { csrfProtection } from './fetch.ts';
export type { CsrfOptions } from './fetch.ts';
export { sessionAction } from './next/action.ts';
export { sessionProxy } from './next/proxy.ts';
export { readSession, takeFlash } from './next/render.ts';
export { withSessions } from './next/route.ts';
export { getSession } from './next/uncached-session.ts';
