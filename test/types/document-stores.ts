import { CreateTableCommand, DynamoDB, DynamoDBClient } from '@aws-sdk/client-dynamodb';
import { MongoClient } from 'mongodb';
import mongoose from 'mongoose';
import { dynamodbSchema, dynamodbStore } from 'session-models/dynamodb';
import { mongodbStore } from 'session-models/mongodb';

declare const mongo: MongoClient;
declare const dynamo: DynamoDBClient;
declare const fullDynamo: DynamoDB;

// Real clients are accepted as they are.
mongodbStore(mongo.db());
mongodbStore(
  mongo.connect().then((client) => client.db('app')),
  { collection: 'web_sessions' },
);
mongodbStore(mongoose.connection);
mongodbStore(mongoose.createConnection('').asPromise());
dynamodbStore(dynamo, { table: 'sessions' });
dynamodbStore(fullDynamo, { table: 'sessions' });
await dynamo.send(new CreateTableCommand(dynamodbSchema('sessions')));

// @ts-expect-error: a client is no database
mongodbStore(mongo);
// @ts-expect-error: Mongoose is no connection
mongodbStore(mongoose);
// @ts-expect-error: the table has no default
dynamodbStore(dynamo);
// @ts-expect-error: another server's client
dynamodbStore(mongo, { table: 'sessions' });
