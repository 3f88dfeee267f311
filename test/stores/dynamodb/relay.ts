/** A relay on loopback between the real SDK and an emulator, for the faults that no emulator shows. */
import { once } from 'node:events';
import { createServer, request as httpRequest, type IncomingHttpHeaders } from 'node:http';
import { text } from 'node:stream/consumers';
import { dynamodbStore } from 'session-models/dynamodb';
import { onTestFinished } from 'vitest';
import { createTable, dynamodbClient } from '../../support/document-clients.ts';
import { freshName } from '../../support/use-server.ts';

export interface Answer {
  readonly status: number;
  /** JSON, or text that is sent as it is. */
  readonly body: any;
}

export interface Call {
  readonly action: string;
  readonly input: any;
  readonly headers: IncomingHttpHeaders;
}

/** `forward` sends the call to the emulator. Giving no answer drops the connection. */
export type Rule = (
  call: Call,
  forward: (input?: object) => Promise<Answer>,
) => Answer | undefined | Promise<Answer | undefined>;

/** An error as the service's JSON protocol spells it. */
export function refusal(type: string, message: string, status = 400): Answer {
  return { status, body: { __type: `com.amazonaws.dynamodb.v20120810#${type}`, message } };
}

/** Applies the rule to the first call that matches, and forwards all others. */
export function onFirst(matches: (call: Call) => boolean, rule: Rule): Rule {
  let done = false;
  return (call, forward) => {
    if (done || !matches(call)) return forward();
    done = true;
    return rule(call, forward);
  };
}

async function startRelay(url: string) {
  const relay = { url: '', calls: [] as Call[], rule: ((_, forward) => forward()) as Rule };
  const server = createServer(async (request, response) => {
    const { 'content-length': _length, ...headers } = request.headers;
    const action = String(headers['x-amz-target']).split('.')[1]!;
    const call = { action, input: JSON.parse(await text(request)), headers };
    relay.calls.push(call);
    const answer = await relay.rule(call, async (input = call.input) => {
      const sent = httpRequest(url, { method: 'POST', headers }).end(JSON.stringify(input));
      const [reply] = await once(sent, 'response');
      return { status: reply.statusCode, body: JSON.parse(await text(reply)) };
    });
    if (answer === undefined) return void request.socket.destroy();
    response.writeHead(answer.status, { 'content-type': 'application/x-amz-json-1.0' });
    response.end(typeof answer.body === 'string' ? answer.body : JSON.stringify(answer.body));
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  relay.url = `http://127.0.0.1:${(server.address() as any).port}`;
  return relay;
}

export async function connect(address: { url: string }, options?: object) {
  const client = await dynamodbClient(address, options);
  onTestFinished(() => client.destroy());
  return client;
}

/** A new table, and a store that reaches it directly. */
export async function newTable(server: { url: string }) {
  const client = await connect(server);
  const table = freshName();
  await createTable(client, table);
  return { client, table, direct: dynamodbStore(client, { table }) };
}

/** The same, and a `store` that reaches it through a relay. */
export async function relayedTable(server: { url: string }, options?: object) {
  const [made, relay] = await Promise.all([newTable(server), startRelay(server.url)]);
  const store = dynamodbStore(await connect(relay, options), { table: made.table });
  return { ...made, relay, store };
}
