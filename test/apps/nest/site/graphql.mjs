// Sends GraphQL operations to an application with the global guard, and prints what each gave.
import 'reflect-metadata';
import { ApolloDriver } from '@nestjs/apollo';
import { Module } from '@nestjs/common';
import { APP_GUARD, NestFactory } from '@nestjs/core';
import { GraphQLModule, Mutation, Resolver, Subscription } from '@nestjs/graphql';
import { createClient } from 'graphql-ws';
import { createSessions, memoryStore } from 'session-models';
import { CsrfGuard, SessionModule } from 'session-models/nest';
import WebSocket from 'ws';

class Shop {
  async *tick() {
    yield { tick: 1 };
  }
  buy() {
    return 2;
  }
}
const { prototype } = Shop;
for (const [name, kind] of Object.entries({ tick: Subscription, buy: Mutation })) {
  kind(name)(prototype, name, Object.getOwnPropertyDescriptor(prototype, name));
}
Resolver()(Shop);

class App {}
Module({
  imports: [
    SessionModule.forRoot(createSessions({ store: memoryStore() })),
    GraphQLModule.forRoot({
      driver: ApolloDriver,
      typeDefs: 'type Query { a: Int } type Mutation { buy: Int } type Subscription { tick: Int }',
      subscriptions: { 'graphql-ws': true },
    }),
  ],
  providers: [Shop, { provide: APP_GUARD, useClass: CsrfGuard }],
})(App);

const app = await NestFactory.create(App, { logger: false });
await app.listen(0, '127.0.0.1');
const own = await app.getUrl();

async function overSocket(query, origin) {
  class Socket extends WebSocket {
    constructor(url, protocol) {
      super(url, protocol, { origin });
    }
  }
  const client = createClient({ url: `${own}/graphql`, webSocketImpl: Socket });
  const { value } = await client.iterate({ query }).next();
  await client.dispose();
  return value;
}

async function overHttp(query, origin) {
  const headers = { origin, 'content-type': 'application/json' };
  const body = JSON.stringify({ query });
  return (await fetch(`${own}/graphql`, { method: 'POST', headers, body })).json();
}

const answers = [await overSocket('subscription { tick }', own)];
for (const send of [overSocket, overHttp]) {
  for (const origin of [own, 'https://other.example']) {
    answers.push(await send('mutation { buy }', origin));
  }
}
console.log(JSON.stringify(answers.map(({ data, errors }) => errors?.[0].message ?? data)));
await app.close();
