/** The jobs that walk the whole table. They leave alone every item that is not one of ours. */
import type { ScanBatch, StoreBatch } from '../../contract/store.ts';
import { idOf, RECORD_PREFIX, recordKey } from './items.ts';
import { entryKey } from './owner-index.ts';
import type { Item, Reply, Table } from './table.ts';

const SCAN_ITEMS = 1000;
const CLEAR_ITEMS = 200;

/** The most that one BatchWriteItem takes. */
const BATCH_ITEMS = 25;

/** How often in a row DynamoDB may leave every item unprocessed. */
const MAX_STALLS = 6;
const FIRST_PAUSE_MS = 25;

/** A page can be empty although more follow, since the limit counts items before the filter. */
function page(table: Table, Limit: number, ExclusiveStartKey: Item | undefined): Promise<Reply> {
  return table.read('Scan', {
    FilterExpression: 'begins_with(pk, :prefix)',
    ProjectionExpression: 'pk, #owner, tag',
    ExpressionAttributeNames: { '#owner': 'owner' },
    ExpressionAttributeValues: { ':prefix': { S: RECORD_PREFIX } },
    Limit,
    ExclusiveStartKey,
  });
}

export async function scan(table: Table, after?: Item): Promise<ScanBatch> {
  const { Items = [], LastEvaluatedKey: last } = await page(table, SCAN_ITEMS, after);
  return { ids: Items.map(idOf), next: last && (() => scan(table, last)) };
}

/** Sends the keys until DynamoDB has processed them all, and yields how many went each time. */
async function* deleting(table: Table, keys: Item[]): AsyncGenerator<number> {
  for (let stalls = 0; keys.length > 0;) {
    const batches = Array.from({ length: Math.ceil(keys.length / BATCH_ITEMS) }, (_, at) =>
      table.deleteBatch(keys.slice(at * BATCH_ITEMS, (at + 1) * BATCH_ITEMS)),
    );
    const left = (await Promise.all(batches)).flat();
    stalls = left.length < keys.length ? 0 : stalls + 1;
    if (stalls === MAX_STALLS) {
      throw new Error('The table is throttled: DynamoDB keeps leaving items unprocessed');
    }
    yield keys.length - left.length;
    keys = left;
    const pause = FIRST_PAUSE_MS * 2 ** stalls;
    if (keys.length > 0) await new Promise((resolve) => setTimeout(resolve, pause));
  }
}

/**
 * Yields after each round trip how many records it removed. An entry is only removed after its
 * record, so that of a create which is under way stays.
 */
async function* clearing(table: Table, spare: string | undefined): AsyncGenerator<number> {
  let after: Item | undefined;
  do {
    const { Items = [], LastEvaluatedKey } = await page(table, CLEAR_ITEMS, after);
    const records = Items.filter((item) => idOf(item) !== spare);
    const entries = records
      .map((item) => entryKey(idOf(item), item))
      .filter((key) => key !== undefined);
    yield 0;
    yield* deleting(table, records.map(idOf).map(recordKey));
    for await (const _ of deleting(table, entries)) yield 0;
    after = LastEvaluatedKey;
  } while (after !== undefined);
}

export function clear(table: Table, spare: string | undefined): Promise<StoreBatch> {
  const job = clearing(table, spare);
  async function next(): Promise<StoreBatch> {
    const step = await job.next();
    return step.done ? { removed: 0 } : { removed: step.value, next };
  }
  return next();
}
