const LIFETIME =
  'Write idleTimeout or absoluteTimeout beside cookie, such as idleTimeout: "30m". ' +
  'For a cookie that ends with the browser, write cookie.persistent: false';

/** The cookie options of express-session that have no counterpart of the same name. */
const REPLACED = {
  maxAge: LIFETIME,
  originalMaxAge: LIFETIME,
  expires: LIFETIME,
  signed: 'Leave it out: the token is random, and needs no signature',
  encode: 'Leave it out: the token holds nothing that needs encoding',
};

/** Throws for a cookie option that only express-session takes, and says what to write instead. */
export function explainCopiedOptions(options: unknown): void {
  const advice = adviceOn(options);
  if (advice !== undefined) throw new TypeError(advice);
}

function adviceOn(options: unknown): string | undefined {
  if (typeof options === 'function') {
    return "cookie must be an object, not a function. For one session's lifetime, pass it to session.login() or set req.session.cookie.maxAge. For other attributes, call createSessions() once for each set";
  }
  const given = Object(options) as Record<string, unknown>;
  for (const [name, instead] of Object.entries(REPLACED)) {
    if (Object.hasOwn(given, name)) return `cookie.${name} is not an option. ${instead}`;
  }
  const { httpOnly = true, secure, sameSite } = given;
  if (httpOnly !== true) {
    return "cookie.httpOnly must be true, since no script may read the token. Leave it out, and tell the page's scripts what they need in a cookie of your own";
  }
  if (secure === 'auto') {
    return `cookie.secure must be true or false. In place of "auto", leave it out, and write secure: false only where you serve plain HTTP`;
  }
  const mustBe = 'cookie.sameSite must be "lax", "strict" or "none"';
  if (sameSite === true) return `${mustBe}. In place of true, write "strict"`;
  if (sameSite === false || sameSite === 'auto') {
    return `${mustBe}. In place of ${JSON.stringify(sameSite)}, leave it out, or write "none" if requests from other sites need the session`;
  }
  return undefined;
}
