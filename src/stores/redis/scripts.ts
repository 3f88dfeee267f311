import { script, type Script } from './driver.ts';

/** Ends the script with 0 unless KEYS[1] holds the revision ARGV[1]. It reads as `parseRecord` does. */
const REQUIRE_REVISION = `
local revision = string.match(redis.call('GETRANGE', KEYS[1], 0, 32), '^([A-Za-z0-9_-]+):')
if not revision and redis.call('EXISTS', KEYS[1]) == 1 then revision = 'damaged' end
if revision ~= ARGV[1] then return 0 end`;

/**
 * Sets `policy`, and `isVolatile` if only keys with a lifetime can be evicted. Managed services
 * forbid `CONFIG`, but not `INFO`. Where that is forbidden too, the policy may be a volatile one.
 */
const READ_POLICY = `
local ok, info = pcall(redis.call, 'INFO', 'memory')
local policy = ok and type(info) == 'string' and string.match(info, 'maxmemory_policy:([%w-]+)') or 'unknown'
local isVolatile = policy == 'unknown' or string.sub(policy, 1, 9) == 'volatile-'`;

const READ_TIME = `
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)`;

const DROP_OVERDUE_ENTRIES = `redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', now - 1)`;

/**
 * Adds the entry ARGV[1] to the index KEYS[1] for ARGV[2] ms. The index expires with its last
 * entry, unless a lifetime would let it be evicted. `ZADD` is the first write, since a full server
 * refuses a script only at its first write.
 */
const ADD_ENTRY = `${READ_POLICY} ${READ_TIME}
redis.call('ZADD', KEYS[1], now + ARGV[2], ARGV[1])
${DROP_OVERDUE_ENTRIES}
if isVolatile then
  redis.call('PERSIST', KEYS[1])
else
  local last = redis.call('ZRANGE', KEYS[1], -1, -1, 'WITHSCORES')[2]
  redis.call('PEXPIREAT', KEYS[1], string.format('%.0f', last))
end`;

/** Entries to check: none while the index is small, and then more than each create adds. */
const SAMPLE = `redis.call('ZCARD', KEYS[1]) > 8 and redis.call('ZRANDMEMBER', KEYS[1], 8) or {}`;

/** Keys: record. Arguments: value, ttl. */
export const CREATE: Script = script(
  `return redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2], 'NX') and 1 or 0`,
);

/** Keys: index, record. Arguments: entry, maxTtl, value, ttl. Gives a sample, or nil if taken. */
export const CREATE_LISTED: Script = script(`
if redis.call('EXISTS', KEYS[2]) == 1 then return false end ${ADD_ENTRY}
redis.call('SET', KEYS[2], ARGV[3], 'PX', ARGV[4])
return ${SAMPLE}`);

/** Keys: record. Arguments: revision, value, ttl. */
export const REPLACE: Script = script(`${REQUIRE_REVISION}
redis.call('SET', KEYS[1], ARGV[2], 'PX', ARGV[3])
return 1`);

/** Keys: record. Arguments: revision. */
export const DELETE_REVISION: Script = script(`${REQUIRE_REVISION}
return redis.call('DEL', KEYS[1])`);

export const GET: Script = script(`return redis.call('GET', KEYS[1])`);

export const DELETE: Script = script(`return redis.call('DEL', KEYS[1])`);

export const EXISTS: Script = script(`return redis.call('EXISTS', KEYS[1])`);

/** Keys: index. Arguments: entry, maxTtl, and the entries that it supersedes. Gives a sample. */
export const PUT_ENTRY: Script = script(`${ADD_ENTRY}
if ARGV[3] then redis.call('ZREM', KEYS[1], unpack(ARGV, 3)) end
return ${SAMPLE}`);

/** Keys: index. Arguments: entries. */
export const REMOVE_ENTRIES: Script = script(`return redis.call('ZREM', KEYS[1], unpack(ARGV))`);

/** Keys: index. Arguments: the last position, -1 for all. */
export const ENTRIES: Script = script(`return redis.call('ZRANGE', KEYS[1], 0, ARGV[1])`);

/** As `ENTRIES`, after taking away the index's lifetime and its overdue entries. */
export const KEEP_INDEX: Script = script(`${READ_TIME}
${DROP_OVERDUE_ENTRIES}
redis.call('PERSIST', KEYS[1])
return redis.call('ZRANGE', KEYS[1], 0, ARGV[1])`);

/**
 * Keys: countdown. Arguments: records created since the last call. Gives the policy, and when the
 * caller should pass over the indexes. A full server refuses the countdown, but not the pass.
 */
export const CHECK_POLICY: string = `${READ_POLICY}
if not isVolatile then return {policy, 'never'} end
if (tonumber(redis.call('GET', KEYS[1])) or 0) > tonumber(ARGV[1]) then
  redis.pcall('DECRBY', KEYS[1], ARGV[1])
  return {policy, 'later'}
end
local _, keys = pcall(redis.call, 'DBSIZE')
redis.pcall('SET', KEYS[1], math.floor((tonumber(keys) or 100000) / 8) + 1, 'EX', 3600)
return {policy, 'now'}`;
