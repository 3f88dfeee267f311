/*
 * The helpers that send files write a Cache-Control which lets shared caches keep the file, although
 * the application never asked for that. They do not say that it is theirs, so it is known by the
 * headers that they write.
 */
import type { ServerResponse } from 'node:http';

/** As `send` (Express), `@fastify/send` and, without `public`, `koa-send` write it. */
const OF_A_HELPER = /^(public, )?max-age=(\d+)(?:, ?immutable)?$/;

/** The ETag that is made of a file's size and time. */
const FILE_TAG = /^W\/"[\da-f]+-[\da-f]+"$/;

/**
 * The response's Cache-Control, if such a helper wrote it. `replaces` says that the helper writes
 * over one that is already set.
 */
export function fileCacheControl(response: ServerResponse, replaces: boolean): string | undefined {
  const control = response.getHeader('cache-control');
  const match = typeof control === 'string' ? OF_A_HELPER.exec(control) : null;
  if (match === null) return undefined;
  const [whole, isPublic, seconds] = match;
  const names = response.getHeaderNames();
  if (isPublic === undefined) return names.includes('last-modified') ? whole : undefined;
  if (seconds === '0' && names.includes('last-modified')) return whole;
  const ranges = names.indexOf('accept-ranges');
  if (ranges === -1) return FILE_TAG.test(String(response.getHeader('etag'))) ? whole : undefined;
  // `send` writes Accept-Ranges first, so a Cache-Control that is older is the application's.
  return replaces || ranges < names.indexOf('cache-control') ? whole : undefined;
}
