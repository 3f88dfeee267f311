const HOUR = 3_600_000;

/**
 * When a server that expires by date may remove a record, in milliseconds since 1970. It is on the
 * machine's clock, since an application's own `now` can be years away from the server's.
 *
 * It is one to two hours late. So a server whose clock is ahead removes nothing early, and most
 * writes leave the time as it is.
 */
export function purgeTime(ttl: number): number {
  return (Math.ceil((Date.now() + ttl) / HOUR) + 1) * HOUR;
}
