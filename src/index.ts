export type { Duration } from './duration.ts';
export { SessionError, type SessionErrorCode } from './errors.ts';
export type { CookieOptions } from './http/cookie.ts';
export { ipAddress, userAgent, type Fingerprint } from './http/fingerprints.ts';
export { verifyOrigin } from './http/origin.ts';
export type { HttpRequest, RequestView } from './http/request.ts';
export { headerTransport, type Transport } from './http/transport.ts';
export { createSessions } from './create-sessions.ts';
export type { SessionEvents } from './engine/events.ts';
export type { SessionsOptions } from './engine/options.ts';
export type { OpenOptions, SessionInfo, Sessions } from './engine/types.ts';
export type { Model } from './model/types.ts';
export { optional } from './session/steps.ts';
export type {
  Flash,
  Lifetime,
  ReadOnlySession,
  Segment,
  Session,
  SessionMeta,
  SessionStatus,
  Values,
} from './session/types.ts';
export type { RecordToStore, SessionStore, StoreBatch, StoredRecord } from './stores/contract.ts';
export { encrypted } from './stores/encrypted/index.ts';
export { memoryStore } from './stores/memory/index.ts';
export { nullStore } from './stores/null.ts';
