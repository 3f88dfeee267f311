/** Sends commands to one table, and turns each failure into an error that is safe to log. */
import { messageOf } from '../../base/errors.ts';
import { uncached } from '../common/uncached.ts';

/** A `DynamoDBClient` of @aws-sdk/client-dynamodb. */
export interface DynamodbClient {
  readonly config: object;
  readonly middlewareStack: object;
  send(command: never, options: never): Promise<unknown>;
}

export type Item = Record<string, { S?: string; N?: string; B?: Uint8Array } | undefined>;

export interface Reply {
  readonly $metadata: { readonly attempts?: number };
  readonly Item?: Item;
  readonly Items?: Item[];
  readonly Attributes?: Item;
  readonly LastEvaluatedKey?: Item;
  readonly UnprocessedItems?: Record<string, { DeleteRequest: { Key: Item } }[]>;
  readonly TimeToLiveDescription?: { TimeToLiveStatus?: string; AttributeName?: string };
  readonly Table?: { Replicas?: unknown[]; MultiRegionConsistency?: string };
}

type Read = 'GetItem' | 'Query' | 'Scan';
type Write = 'PutItem' | 'UpdateItem' | 'DeleteItem';
type Description = 'DescribeTable' | 'DescribeTimeToLive';
type Action = Read | Write | Description | 'BatchWriteItem';

/** What became of a conditional write. */
export interface Outcome {
  /** False if the condition failed, which it also does for the second copy of a write that succeeded. */
  readonly accepted: boolean;
  /** The SDK sent it more than once. */
  readonly resent: boolean;
  /** The item as it was, if the write asked for it. */
  readonly before: Item | undefined;
}

export interface Table {
  readonly name: string;
  /** Always strongly consistent. */
  read(action: Read, input: object): Promise<Reply>;
  write(action: Write, input: object): Promise<Outcome>;
  /** Deletes up to 25 items, and gives the keys that DynamoDB left unprocessed. */
  deleteBatch(keys: readonly Item[]): Promise<Item[]>;
  describe(action: Description): Promise<Reply>;
}

/** By default the SDK waits for ever, so a silent server would keep all of its sockets for good. */
const ABORT_AFTER_MS = 15_000;

const THROTTLED = [
  'ProvisionedThroughputExceededException',
  'RequestLimitExceeded',
  'ThrottlingException',
];

/** Loaded at the first call, so that this entry point can be imported without the SDK. */
let sdk: Record<`${Action}Command`, new (input: never) => unknown> | undefined;

function reasonFor(error: unknown, action: Action): string {
  const { name } = Object(error) as Error;
  const message = messageOf(error);
  if (name === 'ResourceNotFoundException') {
    return "The table does not exist in the client's region, or is not active yet. Create it from dynamodbSchema()";
  }
  if (name === 'AccessDeniedException' || name === 'AccessDenied') {
    return `Access denied: the client's credentials need the right dynamodb:${action}`;
  }
  if (THROTTLED.includes(name)) {
    return 'The table is throttled, and the SDK has used up its retries. Raise its capacity';
  }
  if (name === 'ValidationException' && /\bkey\b/i.test(message)) {
    return 'The table does not have the keys of dynamodbSchema(). It may belong to another library';
  }
  if (name === 'AbortError') return `No answer came in ${ABORT_AFTER_MS} ms`;
  // The service quotes values that it refuses, and a parser quotes the reply that it stumbled over.
  return message.split(/[{["']/, 1)[0]!.trim();
}

/** It has no `cause`, since the SDK attaches the whole response to its errors. */
function withoutData(error: unknown, action: Action, table: string): Error {
  const { name = 'Error', code } = Object(error) as { name?: string; code?: unknown };
  // The table comes last, since the engine cuts a message at a long name, which could be a record.
  const message = `${reasonFor(error, action)} (${name}, in ${action} on "${table}")`;
  return Object.assign(new Error(message), { name, code });
}

export function openTable(client: DynamodbClient, name: string): Table {
  /** Gives the error of a failed condition as its reply, with `refused` set. */
  async function send(action: Action, input: object): Promise<Reply & { refused?: true }> {
    sdk ??= await import('@aws-sdk/client-dynamodb');
    const abort = new AbortController();
    const timer = setTimeout(() => abort.abort(), ABORT_AFTER_MS);
    try {
      const command = new sdk[`${action}Command`](input as never);
      const options = { abortSignal: abort.signal };
      return (await uncached(() => client.send(command as never, options as never))) as Reply;
    } catch (error) {
      const { name: kind, $metadata } = Object(error) as Error & Reply;
      if (kind === 'ConditionalCheckFailedException') return { $metadata, refused: true };
      throw withoutData(error, action, name);
    } finally {
      clearTimeout(timer);
    }
  }

  return {
    name,
    read: (action, input) => send(action, { TableName: name, ...input, ConsistentRead: true }),
    async write(action, input) {
      const { refused, $metadata, Attributes } = await send(action, { TableName: name, ...input });
      return { accepted: !refused, resent: $metadata?.attempts !== 1, before: Attributes };
    },
    async deleteBatch(keys) {
      const RequestItems = { [name]: keys.map((Key) => ({ DeleteRequest: { Key } })) };
      const { UnprocessedItems = {} } = await send('BatchWriteItem', { RequestItems });
      return Object.values(UnprocessedItems)
        .flat()
        .map(({ DeleteRequest }) => DeleteRequest.Key);
    },
    describe: (action) => send(action, { TableName: name }),
  };
}
