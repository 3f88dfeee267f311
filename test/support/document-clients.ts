/** Real clients of MongoDB and DynamoDB. Each loads its driver only when it is used. */
import { dynamodbSchema, dynamodbStore } from '../../src/stores/dynamodb/index.ts';
import { mongodbStore } from '../../src/stores/mongodb/index.ts';
import { until } from './server-process.ts';

/** The table that each emulator starts with. */
export const TABLE = 'sessions';

/** Everything is given, so that the SDK looks for no settings or credentials anywhere else. */
export async function dynamodbClient({ url }: { url: string }, options?: object) {
  const { DynamoDBClient } = await import('@aws-sdk/client-dynamodb');
  return new DynamoDBClient({
    endpoint: url,
    region: 'us-east-1',
    defaultsMode: 'standard',
    credentials: { accessKeyId: 'made-up', secretAccessKey: 'made-up' },
    ...options,
  });
}

export async function createTable(client, TableName: string, schema = dynamodbSchema(TableName)) {
  const { CreateTableCommand, DescribeTableCommand } = await import('@aws-sdk/client-dynamodb');
  await client.send(new CreateTableCommand(schema));
  await until('the table', async () => {
    const { Table } = await client.send(new DescribeTableCommand({ TableName }));
    return Table.TableStatus === 'ACTIVE';
  });
}

/** A MongoDB write is one command, so `wrap` stands in front of the store. */
function onMongodb(db, close: () => Promise<void>) {
  const store = mongodbStore(db);
  return { client: db, close, store: (wrap) => wrap(store) };
}

/** Each gives a client, and makes stores on it that `wrap` can stop between two commands. */
export const documentClients = {
  async mongodb({ url }, options?: object) {
    const client = new (await import('mongodb')).MongoClient(url, options);
    return onMongodb(client.db(), () => client.close());
  },
  async mongoose({ url }, options?: object) {
    const connection = (await import('mongoose')).default.createConnection(url, options);
    return onMongodb(connection, () => connection.close());
  },
  async dynamodb(address, options?: object) {
    const client = await dynamodbClient(address, options);
    const store = (wrap) => {
      const { query: send } = wrap({ query: (...args) => client.send(...args) });
      return dynamodbStore(Object.assign(Object.create(client), { send }), { table: TABLE });
    };
    return { client, close: () => client.destroy(), store };
  },
};

export type DocumentClientName = keyof typeof documentClients;
