export type { Duration } from './base/duration.ts';
export { SessionError, type SessionErrorCode } from './base/errors.ts';
export type { CookieOptions } from './http/cookie.ts';
export { ipAddress, userAgent, type Fingerprint } from './http/fingerprints.ts';
export { verifyOrigin } from './http/origin.ts';
export type { HttpRequest, RequestView } from './http/request.ts';
export { headerTransport, type Transport } from './http/transport.ts';
export { createSessions } from './create-sessions.ts';
export type { SessionEvents } from './contract/events.ts';
export type { SessionsOptions } from './contract/options.ts';
export type {
  FoundSession,
  OpenOptions,
  Selector,
  SessionInfo,
  Sessions,
} from './contract/sessions.ts';
export type { Model } from './contract/model.ts';
export { optional } from './changes/steps.ts';
export type {
  Flash,
  Lifetime,
  ReadOnlySession,
  Segment,
  Session,
  SessionMeta,
  SessionStatus,
  Values,
} from './contract/session.ts';
export type {
  RecordToStore,
  ScanBatch,
  SessionStore,
  StoreBatch,
  StoredRecord,
} from './contract/store.ts';
export { encrypted } from './stores/encrypted/index.ts';
export { memoryStore } from './stores/memory/index.ts';
export { nullStore } from './stores/null.ts';
