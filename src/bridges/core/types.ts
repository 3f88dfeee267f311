/**
 * `session.cookie`. A lifetime that is set here is stored under the same id. The
 * cookie's other attributes come from `createSessions`, and setting them here does nothing.
 */
export interface SessionCookieView {
  /**
   * Milliseconds left, or `null` if the cookie ends with the browser. Setting it gives the session
   * that idle timeout, and puts the absolute one off as far as that needs. 0 or less ends it.
   */
  get maxAge(): number | null;
  set maxAge(span: number | Date | false | null | undefined);
  /** The same as a date. Setting it ends the session at that time, whatever the user does. */
  get expires(): Date | null;
  set expires(time: Date | false | null | undefined);
  /** The idle timeout. Setting it is the same as setting `maxAge`. */
  originalMaxAge: number | null;
  readonly httpOnly: boolean;
}
