const STATUS = {
  CSRF_REJECTED: 403,
  WRITE_DROPPED: 409,
  HEADERS_SENT: 500,
  MODEL_INVALID: 500,
  MODEL_TOO_NEW: 500,
  REPLAY_FAILED: 500,
  RECORD_TOO_LARGE: 500,
  VALUE_UNSTORABLE: 500,
  COMMIT_CONTENDED: 503,
  STORE_FAILED: 503,
  STORE_TIMEOUT: 503,
} as const;

/** The stable name of a failure. docs/reference/errors.md gives the remedy for each. */
export type SessionErrorCode = keyof typeof STATUS;

/** Registered, so that every bundled copy of this package knows the errors of the others. */
const BRAND = Symbol.for('session-models.error');

/** A failure at run time. A caller's mistake is a `TypeError` instead. It never holds a token. */
export class SessionError extends Error {
  override readonly name = 'SessionError';
  readonly code: SessionErrorCode;
  /** The HTTP status to answer with: 403, 409, 500 or 503. */
  readonly status: number;
  /** The same as `status`, under the name that Nest, Fastify and h3 read. */
  readonly statusCode: number;
  /** Whether the message is meant for the client, as Koa and Express's error handlers read it. */
  readonly expose: boolean;

  constructor(code: SessionErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.code = code;
    this.status = this.statusCode = STATUS[code];
    this.expose = this.status < 500;
    Object.defineProperty(this, BRAND, { value: true });
  }

  /** Makes `instanceof` hold across bundles. A subclass keeps the ordinary test. */
  static override [Symbol.hasInstance](value: unknown): boolean {
    if (this === SessionError) return BRAND in Object(value);
    return Function.prototype[Symbol.hasInstance].call(this, value);
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
