import { checkOptions } from '../../base/check-options.ts';
import { withTraits } from '../../contract/store-traits.ts';
import type { SessionStore } from '../../contract/store.ts';
import { hasMethods } from '../common/has-methods.ts';
import { listEntries } from './owner-index.ts';
import { create, read, remove, replace } from './records.ts';
import { openTable, type DynamodbClient } from './table.ts';
import { weaknesses } from './weaknesses.ts';
import { clear, scan } from './whole-table.ts';

interface DynamodbStoreOptions {
  /** The name or ARN of a table that was made from `dynamodbSchema`. */
  readonly table: string;
}

interface DynamodbSchema {
  TableName: string;
  BillingMode: 'PAY_PER_REQUEST';
  AttributeDefinitions: { AttributeName: string; AttributeType: 'S' }[];
  KeySchema: { AttributeName: string; KeyType: 'HASH' | 'RANGE' }[];
}

function tableName(value: unknown, name: string): string {
  const pattern = /^(arn:[\w-]+:dynamodb:[\w-]+:\d+:table\/)?[\w.-]{3,255}$/;
  if (typeof value === 'string' && pattern.test(value)) return value;
  throw new TypeError(
    `${name} must be a table's name (3 to 255 letters, digits, "_", "-" or ".") or its ARN`,
  );
}

/**
 * The input of `CreateTableCommand` for `dynamodbStore`'s table, billed on demand. That command cannot
 * set a TTL, so turn it on afterwards, for the attribute `purgeAt`.
 */
export function dynamodbSchema(table: string): DynamodbSchema {
  return {
    TableName: tableName(table, 'dynamodbSchema: table'),
    BillingMode: 'PAY_PER_REQUEST',
    AttributeDefinitions: [
      { AttributeName: 'pk', AttributeType: 'S' },
      { AttributeName: 'sk', AttributeType: 'S' },
    ],
    KeySchema: [
      { AttributeName: 'pk', KeyType: 'HASH' },
      { AttributeName: 'sk', KeyType: 'RANGE' },
    ],
  };
}

/**
 * Keeps sessions in a DynamoDB table, through a `DynamoDBClient` that you make and destroy. Make the
 * table from `dynamodbSchema`. Every read is strongly consistent, and a record must fit one item
 * of 400 KB, which one of the default `maxSize` does.
 */
export function dynamodbStore(client: DynamodbClient, options: DynamodbStoreOptions): SessionStore {
  if (!hasMethods(client, 'send') || !hasMethods(client.middlewareStack, 'resolve')) {
    throw new TypeError(
      'dynamodbStore: client must be a DynamoDBClient of @aws-sdk/client-dynamodb',
    );
  }
  const { serviceId = 'DynamoDB' } = Object(client.config) as { serviceId?: string };
  if (serviceId !== 'DynamoDB') {
    throw new TypeError(`dynamodbStore: client must be a DynamoDBClient, but is for ${serviceId}`);
  }
  checkOptions(options ?? {}, ['table'], 'dynamodbStore: options');
  const table = openTable(client, tableName(options?.table, 'dynamodbStore: options.table'));
  return withTraits(
    {
      read: (id) => read(table, id),
      create: (id, record) => create(table, id, record),
      replace: (id, revision, record) => replace(table, id, revision, record),
      delete: (id, revision) => remove(table, id, revision),
      list: (owner) => listEntries(table, owner),
      clear: (spare) => clear(table, spare),
      scan: () => scan(table),
    },
    {
      keepsRecords: () => true,
      weaknesses: () => weaknesses(table),
      place: { client, name: table.name },
    },
  );
}
