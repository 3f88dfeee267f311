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

/**
 * Calls a command on the record of an id, whose key the script has not declared. A server that
 * forbids that gives a table. The id is escaped as `keySpace` does it.
 */
const ON_RECORD = `
local function onRecord(command, start, id)
  return redis.pcall(command, start .. string.gsub(id, '[%%:]', {['%'] = '%25', [':'] = '%3A'}))
end`;

/**
 * Removes the settled entries of missing records from a sample of the index KEYS[1], and takes
 * further samples while most are such. Gives the entries that it could not check.
 */
const PRUNE = `${ON_RECORD}
local function prune(start, size, rounds)
  for _ = 1, rounds do
    local sample, gone = redis.call('ZRANDMEMBER', KEYS[1], size), {}
    for _, entry in ipairs(sample) do
      local id = string.match(entry, '^=[^:]*:(.*)$')
      local exists = id and onRecord('EXISTS', start, id)
      if type(exists) == 'table' then return sample end
      if exists == 0 then gone[#gone + 1] = entry end
    end
    if #gone > 0 then redis.pcall('ZREM', KEYS[1], unpack(gone)) end
    if 2 * #gone <= size then break end
  end
  return {}
end`;

/** Keys: record. Arguments: value, ttl. */
export const CREATE: Script = script(
  `return redis.call('SET', KEYS[1], ARGV[1], 'PX', ARGV[2], 'NX') and 1 or 0`,
);

/**
 * Keys: index, record. Arguments: entry, maxTtl, value, ttl, and the start of the records' keys, or
 * '' not to touch them. Gives entries for the caller to check, or nil if the id is taken.
 */
export const CREATE_LISTED: Script = script(`${PRUNE}
if redis.call('EXISTS', KEYS[2]) == 1 then return false end ${ADD_ENTRY}
redis.call('SET', KEYS[2], ARGV[3], 'PX', ARGV[4])
if ARGV[5] ~= '' and redis.call('ZCARD', KEYS[1]) > 8 then return prune(ARGV[5], 8, 32) end
return ${SAMPLE}`);

/** Keys: record. Arguments: revision, value, ttl. */
export const REPLACE: Script = script(`${REQUIRE_REVISION}
redis.call('SET', KEYS[1], ARGV[2], 'PX', ARGV[3])
return 1`);

/** As `REPLACE`. The further keys are the guards, of which none may exist. */
export const REPLACE_UNLESS: Script = script(`
if KEYS[2] and redis.call('EXISTS', unpack(KEYS, 2)) > 0 then return 0 end ${REPLACE.source}`);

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

/** Keys: index. */
export const ENTRIES: Script = script(`return redis.call('ZRANGE', KEYS[1], 0, -1)`);

/** Keys: index. */
export const SAMPLE_ENTRIES: Script = script(`return redis.call('ZRANDMEMBER', KEYS[1], 50)`);

/** Keys: index. Arguments: the start of the records' keys. Gives entries for the caller to check. */
export const PRUNE_INDEX: Script = script(`${PRUNE}
return prune(ARGV[1], 50, 100)`);

/** As `ENTRIES`, after pruning a large index. Arguments: the start of the records' keys. */
export const PRUNED_ENTRIES: Script = script(`${PRUNE}
if redis.call('ZCARD', KEYS[1]) > 50 then prune(ARGV[1], 50, 400) end
${ENTRIES.source}`);

/**
 * Keys: index. Arguments: the start of the records' keys, and the most entries. Gives each entry
 * that has a record with its value, or nil if there are too many or it cannot read one.
 */
export const LISTED_RECORDS: Script = script(`${ON_RECORD}
if redis.call('ZCARD', KEYS[1]) > tonumber(ARGV[2]) then return false end
local found = {}
for _, entry in ipairs(redis.call('ZRANGE', KEYS[1], 0, -1)) do
  local value = onRecord('GET', ARGV[1], string.match(entry, ':(.*)$'))
  if type(value) == 'table' then return false end
  if value then found[#found + 1] = {entry, value} end
end
return found`);

/** Keys: index. Takes away its lifetime and its overdue entries. */
export const KEEP_INDEX: Script = script(`${READ_TIME}
${DROP_OVERDUE_ENTRIES}
return redis.call('PERSIST', KEYS[1])`);

export const SET_ALL: Script = script(
  `for _, key in ipairs(KEYS) do redis.call('SET', key, '', 'PX', 60000) end return 1`,
);

export const DELETE_ALL: Script = script(`return redis.call('DEL', unpack(KEYS))`);

/** Keys: any on the server. Arguments: a command. Gives its reply, or nil if a script may not run it. */
export const RELAY: Script = script(`
local ok, reply = pcall(redis.call, unpack(ARGV))
return ok and reply`);

/** Keys: any on the server. */
export const POLICY: Script = script(`${READ_POLICY}
return policy`);

/**
 * Keys: countdown. Arguments: records created since the last call. Gives the policy, when the
 * caller should pass over the indexes, and the server's make. A full server refuses the countdown,
 * but not the pass.
 */
export const CHECK_POLICY: Script = script(`${READ_POLICY}
local told, server = pcall(redis.call, 'INFO', 'server')
local make = 'unknown'
if told and type(server) == 'string' then
  make = string.find(server, 'upstash_version', 1, true) and 'upstash' or 'other'
end
if not isVolatile then return {policy, 'never', make} end
if (tonumber(redis.call('GET', KEYS[1])) or 0) > tonumber(ARGV[1]) then
  redis.pcall('DECRBY', KEYS[1], ARGV[1])
  return {policy, 'later', make}
end
local _, keys = pcall(redis.call, 'DBSIZE')
redis.pcall('SET', KEYS[1], math.floor((tonumber(keys) or 100000) / 8) + 1, 'EX', 3600)
return {policy, 'now', make}`);
