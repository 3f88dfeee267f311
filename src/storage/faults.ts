import { messageOf, SessionError } from '../base/errors.ts';

export function isStoreFault(error: unknown): error is SessionError {
  return error instanceof SessionError && error.code.startsWith('STORE_');
}

export function isTimeout(error: unknown): boolean {
  return isStoreFault(error) && error.code === 'STORE_TIMEOUT';
}

/** Passes over a call that the store refused. One that hangs would hang the next call too. */
export function unlessTimeout(error: unknown): undefined {
  if (isTimeout(error)) throw error;
  return undefined;
}

export function storeFailed(
  operation: string,
  thrown: unknown,
  store = 'session store',
): SessionError {
  const cause = withoutRecords(thrown);
  const message = `The ${store} failed to ${operation}: ${messageOf(cause)}`;
  return new SessionError('STORE_FAILED', message, { cause });
}

/** The properties by which drivers tell one failure from another. Others may hold a statement's values. */
const TELLING =
  /^(?:name|code|errno|syscall|address|port|severity|sqlState|status|statusCode|codeName)$/;

/** A record starts with a hash, which is a long run of characters as text, hex, base64 or bytes. */
const RECORD_STARTS = /[\w+=-]{43}|(?:\d{1,3}, ?){20}|<Buffer /;

const DEEPEST_CAUSE = 4;

/** Drivers attach the command that failed, and a logger would print the session's data with it. */
function withoutRecords(thrown: unknown, depth = 0): unknown {
  if (typeof thrown === 'string') return cut(thrown);
  if (typeof thrown !== 'object' || thrown === null) return thrown;
  const { name = 'Error', message = '', stack = '', cause } = thrown as Partial<Error>;
  const own = Object.getOwnPropertyNames(thrown).filter(
    (key) => key !== 'message' && key !== 'stack',
  );
  const valueOf = (key: string): unknown => Reflect.get(thrown, key);
  const telling = own.filter((key) => TELLING.test(key) && typeof valueOf(key) !== 'object');
  const said = cut(String(message));
  if (thrown instanceof Error && said === message && telling.length === own.length) return thrown;

  const hasCause = cause !== undefined && depth < DEEPEST_CAUSE;
  const copy = new Error(said, hasCause ? { cause: withoutRecords(cause, depth + 1) } : {});
  const frames =
    String(stack)
      .replace(message, '')
      .match(/\n +at .*/g) ?? [];
  copy.stack = `${name}: ${said}${frames.join('')}`;
  Object.assign(copy, { name }, Object.fromEntries(telling.map((key) => [key, valueOf(key)])));
  // `instanceof` still tells the driver's classes apart, unless they could print more than this.
  const keepsClass =
    thrown instanceof Error && !('toJSON' in thrown) && !(thrown instanceof DOMException);
  return keepsClass ? Object.setPrototypeOf(copy, Object.getPrototypeOf(thrown) as object) : copy;
}

function cut(text: string): string {
  const at = text.search(RECORD_STARTS);
  return at < 0 ? text : `${text.slice(0, at)}…`;
}
