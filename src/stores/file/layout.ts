import { createHash } from 'node:crypto';
import { join } from 'node:path';
import { namesIn } from './system.ts';
import { fromHex, toHex } from '../common/hex.ts';

type Area = 'records' | 'owners' | 'locks';

const SHARD = /^[0-9a-f]{2}$/;
const OWNER = /^[0-9a-f]{64}$/;
const SUFFIX = '.session';
const RECORD = /^(?:[0-9a-f]{2})*\.session$/;

/**
 * Where things are. A shard is the first two digits of the SHA-256 of the id or the owner, and a
 * name that fits none of these patterns is never touched.
 *
 *     records/<shard>/<id in hex>.session
 *     owners/<shard>/<SHA-256 of the owner>/<id in hex>.session     an empty file
 *     locks/<shard>/<id in hex>.<time>.<random>.lock/
 */
export class FileLayout {
  readonly #root: string;

  constructor(root: string) {
    this.#root = root;
  }

  record(id: string): string {
    return join(this.#root, 'records', sha256(id).slice(0, 2), toHex(id) + SUFFIX);
  }

  locks(id: string): string {
    return join(this.#root, 'locks', sha256(id).slice(0, 2));
  }

  index(owner: string): string {
    const hash = sha256(owner);
    return join(this.#root, 'owners', hash.slice(0, 2), hash);
  }

  entry(index: string, id: string): string {
    return join(index, toHex(id) + SUFFIX);
  }

  shards(area: Area): Promise<string[]> {
    return pathsIn(join(this.#root, area), SHARD);
  }

  indexesIn(shard: string): Promise<string[]> {
    return pathsIn(shard, OWNER);
  }

  /** The ids in a shard of records, or in an owner's index. */
  async idsIn(directory: string): Promise<string[]> {
    const names = await namesIn(directory, RECORD);
    return names.map((name) => fromHex(name.slice(0, -SUFFIX.length)));
  }
}

async function pathsIn(directory: string, pattern: RegExp): Promise<string[]> {
  return (await namesIn(directory, pattern)).map((name) => join(directory, name));
}

function sha256(text: string): string {
  return createHash('sha256').update(text).digest('hex');
}
