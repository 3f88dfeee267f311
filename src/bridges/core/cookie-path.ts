/**
 * Whether a browser sends a cookie with this Path to this URL (RFC 6265, section 5.1.4). Anywhere
 * else every visitor looks new, and a new session's cookie would replace the one that they have.
 */
export function isInCookiePath(url: string, cookiePath: string): boolean {
  if (cookiePath === '/') return true;
  const path = url.replace(/^https?:\/\/[^/?]*/i, '').split('?', 1)[0]!;
  const folder = cookiePath.endsWith('/') ? cookiePath : `${cookiePath}/`;
  return path === cookiePath || path.startsWith(folder);
}
