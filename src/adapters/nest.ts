export type { CsrfOptions } from './common/types.ts';
export { CsrfGuard } from './nest/csrf-guard.ts';
export { CurrentSession } from './nest/current-session.ts';
export { SessionModule } from './nest/module.ts';
