/*
 * The reads and writes of one record. The SDK sends a write again if its answer was lost, and the
 * second copy then fails its own condition. So a create or a replace that is refused looks at the
 * record before it says no.
 */
import { randomBytes } from 'node:crypto';
import type { RecordToStore, StoredRecord } from '../../contract/store.ts';
import { dataOf, isPurged, packed, purgeAt, recordKey, seconds } from './items.ts';
import { entryKey, listedUntil, putEntry, removeEntry } from './owner-index.ts';
import type { Item, Outcome, Table } from './table.ts';

/** Both words are reserved in DynamoDB's expressions. */
const NAMES = { '#data': 'data', '#owner': 'owner' };
const SET = 'SET revision = :revision, #data = :data, purgeAt = :purgeAt';

async function headOf(table: Table, id: string): Promise<Item | undefined> {
  const input = { Key: recordKey(id), ProjectionExpression: 'revision, tag' };
  return (await table.read('GetItem', input)).Item;
}

export async function read(table: Table, id: string): Promise<StoredRecord | undefined> {
  const { Item: item } = await table.read('GetItem', { Key: recordKey(id) });
  if (item === undefined || isPurged(item)) return undefined;
  return { data: await dataOf(item), revision: item.revision?.S ?? '' };
}

export async function create(table: Table, id: string, record: RecordToStore): Promise<boolean> {
  const tag = { S: randomBytes(8).toString('base64url') };
  const times = { purgeAt: purgeAt(record.ttl), listedUntil: listedUntil(record) };
  const item: Item = {
    ...recordKey(id),
    revision: { S: record.revision },
    tag,
    purgeAt: times.purgeAt,
    ...(record.owner !== undefined && { owner: { S: record.owner }, ...times }),
    data: await packed(record.data),
  };
  const entry = entryKey(id, item);
  if (entry) await putEntry(table, entry, times.listedUntil);
  const { accepted, resent } = await table.write('PutItem', {
    Item: item,
    ConditionExpression: 'attribute_not_exists(pk) OR purgeAt <= :now',
    ExpressionAttributeValues: { ':now': seconds(Date.now()) },
  });
  if (accepted) {
    // Between two copies of the write, the first one's record and its entry may have been removed.
    if (entry && resent) await putEntry(table, entry, times.listedUntil);
    return true;
  }
  if ((await headOf(table, id))?.tag?.S === tag.S) return true;
  // An earlier copy of the write could still arrive, and would then need the entry.
  if (!resent) await removeEntry(table, entry);
  return false;
}

export async function replace(
  table: Table,
  id: string,
  expected: string,
  record: RecordToStore,
): Promise<boolean> {
  const values = {
    ':expected': { S: expected },
    ':revision': { S: record.revision },
    ':data': await packed(record.data),
    ':purgeAt': purgeAt(record.ttl),
  };
  const update = (input: object, more?: Item): Promise<Outcome> =>
    table.write('UpdateItem', {
      Key: recordKey(id),
      ConditionExpression: 'revision = :expected',
      ExpressionAttributeNames: NAMES,
      ExpressionAttributeValues: { ...values, ...more },
      ...input,
    });

  const owner = record.owner === undefined ? undefined : { S: record.owner };
  const { accepted, before } = await (owner === undefined
    ? update({ UpdateExpression: `${SET} REMOVE #owner, listedUntil`, ReturnValues: 'ALL_OLD' })
    : update(
        {
          UpdateExpression: SET,
          ConditionExpression:
            'revision = :expected AND #owner = :owner AND listedUntil >= :purgeAt',
        },
        { ':owner': owner },
      ));
  if (accepted) {
    await removeEntry(table, entryKey(id, before));
    return true;
  }

  let head = await headOf(table, id);
  if (owner !== undefined && head?.revision?.S === expected) {
    // The revision is right, so the write was refused because it would outlast its entry.
    const until = listedUntil(record);
    await putEntry(table, entryKey(id, { ...head, owner })!, until);
    const UpdateExpression = `${SET}, #owner = :owner, listedUntil = :until`;
    if ((await update({ UpdateExpression }, { ':owner': owner, ':until': until })).accepted) {
      return true;
    }
    head = await headOf(table, id);
  }
  return head?.revision?.S === record.revision;
}

export async function remove(table: Table, id: string, revision?: string): Promise<boolean> {
  const { before } = await table.write('DeleteItem', {
    Key: recordKey(id),
    ReturnValues: 'ALL_OLD',
    ...(revision !== undefined && {
      ConditionExpression: 'revision = :revision',
      ExpressionAttributeValues: { ':revision': { S: revision } },
    }),
  });
  await removeEntry(table, entryKey(id, before));
  return before?.pk !== undefined && !isPurged(before);
}
