import type { SessionError } from '../../base/errors.ts';
import { isSessionError } from '../common/failure.ts';

/**
 * A `SessionError` in the shape of h3's own errors, with the original as its `cause`. Left to
 * itself, h3 would log a CSRF refusal as a crash, and h3 1 would lose the original.
 */
class H3SessionError extends Error {
  /** h3 1 knows its errors by this mark, and h3 2 by the name. */
  static readonly __h3_error__ = true;
  override readonly name = 'HTTPError';
  readonly status: number;
  readonly statusCode: number;
  /** Makes h3 log the error, and keep its message from the client. */
  readonly unhandled: boolean;
  readonly data: { code: string; message: string } | undefined;

  constructor(cause: SessionError) {
    const { status, expose, code, message } = cause;
    super(message, { cause });
    this.status = this.statusCode = status;
    this.unhandled = !expose;
    this.data = expose ? { code, message } : undefined;
  }

  toJSON(): object {
    const { status, statusCode, data } = this;
    return { status, statusCode, message: data?.message ?? 'Server Error', data };
  }
}

export function forH3(error: unknown): unknown {
  return isSessionError(error) ? new H3SessionError(error) : error;
}
