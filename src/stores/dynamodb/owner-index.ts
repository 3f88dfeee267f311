/*
 * An owner's index is a partition with one small item, an entry, for each record. Unlike a global
 * index, it can be read with strong consistency. Three rules keep every readable record listed:
 *
 * - An entry is written before its record, and removed after it.
 * - An entry's key holds a tag that is unique to one create, so no create removes another's entry.
 * - A record states until when its entry lasts (`listedUntil`), and is never extended beyond that.
 *
 * An entry that outlives its record is harmless, and the TTL removes it.
 */
import type { RecordToStore } from '../../contract/store.ts';
import { isPurged, purgeAt } from './items.ts';
import type { Item, Table } from './table.ts';

/** An entry outlasts `listedUntil` by this much, for processes whose clocks disagree. */
const SPARE_SECONDS = 3600;

const partitionOf = (owner: string): { S: string } => ({ S: `sm:o:${owner}` });

/** The key of a record's entry, if the record has one. */
export function entryKey(id: string, { owner, tag }: Item = {}): Item | undefined {
  if (owner?.S === undefined) return undefined;
  return { pk: partitionOf(owner.S), sk: { S: `${tag?.S}:${id}` } };
}

/**
 * Twice the record's time, so that a session in steady use renews its entry once in each idle
 * timeout, and the entry of an abandoned one does not stay until the absolute timeout.
 */
export function listedUntil({ ttl, maxTtl }: RecordToStore): { N: string } {
  return purgeAt(Math.max(ttl, Math.min(2 * ttl, maxTtl)));
}

/** Writes or extends an entry. It never shortens one, in whatever order two writes arrive. */
export async function putEntry(table: Table, key: Item, until: { N: string }): Promise<void> {
  const time = { N: String(Number(until.N) + SPARE_SECONDS) };
  await table.write('PutItem', {
    Item: { ...key, purgeAt: time },
    ConditionExpression: 'attribute_not_exists(purgeAt) OR purgeAt < :time',
    ExpressionAttributeValues: { ':time': time },
  });
}

/** A failure is ignored, since the write that made the entry needless has taken effect. */
export async function removeEntry(table: Table, Key: Item | undefined): Promise<void> {
  if (Key !== undefined) await table.write('DeleteItem', { Key }).catch(() => {});
}

export async function listEntries(table: Table, owner: string): Promise<string[]> {
  const ids = new Set<string>();
  let ExclusiveStartKey: Item | undefined;
  do {
    const page = await table.read('Query', {
      KeyConditionExpression: 'pk = :pk',
      ExpressionAttributeValues: { ':pk': partitionOf(owner) },
      ProjectionExpression: 'sk, purgeAt',
      ExclusiveStartKey,
    });
    for (const entry of page.Items ?? []) {
      const key = entry.sk!.S!;
      if (!isPurged(entry)) ids.add(key.slice(key.indexOf(':') + 1));
    }
    ExclusiveStartKey = page.LastEvaluatedKey;
  } while (ExclusiveStartKey !== undefined);
  return [...ids];
}
