import type { RecordToStore, StoredRecord } from '../../contract/store.ts';
import type { Item } from './client.ts';

/**
 * What a record depends on. It counts only while the store's generation is its own and, if it has
 * an owner, while the owner's index holds its tag. Both are random, so neither comes back once
 * evicted: eviction can end a session, but never put it out of a revocation's reach.
 */
export interface Anchor {
  readonly generation: string;
  readonly listing?: { readonly tag: string; readonly owner: string } | undefined;
}

/** A damaged record has no anchor. */
export interface Parsed extends StoredRecord {
  readonly anchor?: Anchor;
}

const HEADER = /^([\w-]{1,32}) ([\w-]{11})(?: ([\w-]{11}) ([!-~]{0,192}))?\n/;

export function parseRecord({ value }: Item): Parsed {
  const header = HEADER.exec(value);
  if (!header) return { data: '', revision: 'damaged' };
  const [line, revision, generation, tag, owner] = header;
  const listing = tag === undefined ? undefined : { tag, owner: owner! };
  return {
    data: value.slice(line.length),
    revision: revision!,
    anchor: { generation: generation!, listing },
  };
}

export function formatRecord(record: RecordToStore, { generation, listing }: Anchor): string {
  const listed = listing && record.owner !== undefined ? ` ${listing.tag} ${listing.owner}` : '';
  return `${record.revision} ${generation}${listed}\n${record.data}`;
}
