// With MEASURE=1, the failovers print what docs/stores/mongodb.md states.
import { setTimeout as delay } from 'node:timers/promises';
import { createSessions } from 'session-models';
import { mongodbStore } from 'session-models/mongodb';
import { expect, onTestFinished, test } from 'vitest';
import {
  finish,
  mustCreate,
  mustHold,
  mustLack,
  mustList,
  numbered,
} from '../../../src/testing/store-probes.ts';
import { askMongod, mongodPrimary } from '../../support/document-servers.ts';
import { until } from '../../support/server-process.ts';
import { describeServer, freshName } from '../../support/use-server.ts';
import { visit } from '../../support/visit.ts';
import { traitRules } from '../trait-rules.ts';
import { mongoClient, watchedClient } from './connect.ts';

/** The settings of an application that cares more for speed than for its writes. */
const CARELESS = { readPreference: 'secondary', readConcernLevel: 'local', w: 1, journal: false };
const MOST_ROUNDS = 2000;

class Log {
  static readonly key = 'log';
  lines: string[] = [];
}

const options = { members: 3, args: ['--setParameter', 'enableTestCommands=1'] };

describeServer('on a replica set of three', 'mongodb', options, (server) => {
  const storeOn = (client, collection = freshName()) => mongodbStore(client.db(), { collection });

  async function secondaries() {
    const primary = await mongodPrimary(server.ports);
    return server.ports.filter((port) => port !== primary);
  }

  /** These members fetch no more writes. Gives the function that lets them go on. */
  async function holdBack(ports: number[]) {
    const set = async (mode: string) => {
      for (const port of ports)
        await askMongod(port, { configureFailPoint: 'stopReplProducer', mode });
    };
    await set('alwaysOn');
    onTestFinished(() => set('off'));
    return () => set('off');
  }

  traitRules(() => storeOn(mongoClient(server)), {
    keepsRecords: true,
    scan: true,
    listRecords: true,
  });

  test('a client that prefers secondaries reads from the primary, and makes sure of an absence', async () => {
    const { client, sent } = watchedClient(server, CARELESS);
    const store = storeOn(client);
    const record = await mustCreate(store, 'a', { owner: 'first' });
    const taken = () =>
      sent
        .splice(0)
        .flatMap((one) => (one.find ? [one.$readPreference?.mode ?? one.readConcern.level] : []));
    await mustHold(store, 'a', record);
    expect(taken()).toEqual(['majority']);
    await mustLack(store, 'b');
    expect(taken()).toEqual(['majority', 'linearizable']);
    await mustList(store, 'first', ['a']);
    await finish(store.clear());
    expect(taken()).toEqual(['linearizable', 'linearizable']);
    await mustLack(store, 'a');
  });

  test('a direct connection to a secondary gives an error, and no stale record', async () => {
    const collection = freshName();
    await mustCreate(storeOn(mongoClient(server), collection), 'a');
    const url = `mongodb://127.0.0.1:${(await secondaries())[0]}/app?directConnection=true`;
    const stale = storeOn(mongoClient({ url }, { retryReads: false }), collection);
    await expect(stale.read('a')).rejects.toThrow(/primary/);
  });

  test('a logout that reached only the primary is not reported as done, also at a second try', async () => {
    const client = mongoClient(server, CARELESS);
    const collection = freshName();
    const store = storeOn(client, collection);
    const patient = createSessions({ store, storeTimeout: '50s' });
    const hasty = createSessions({ store, storeTimeout: '300ms' });
    const token = await visit(patient, undefined, (session) => session.login('ada'));
    const release = await holdBack(await secondaries());

    const logOut = () => visit(hasty, token, (session) => session.logout());
    await expect(logOut()).rejects.toMatchObject({ status: 503 });
    await expect(logOut()).rejects.toMatchObject({ status: 503 });
    await expect(hasty.revokeUser('ada')).rejects.toMatchObject({ status: 503 });
    await release();
    await patient.revokeUser('ada');
    await visit(patient, token, (session) => expect(session.userId).toBeUndefined());
  });

  /** Eight users each write to a lasting session, and log in and out with another, until stopped. */
  async function underLoad(event: () => Promise<unknown>) {
    const collection = freshName();
    const store = storeOn(mongoClient(server, CARELESS), collection);
    const patient = createSessions({ store, storeTimeout: '50s' });
    const sessions = createSessions({ store });
    const users = await Promise.all(
      numbered('user', 8).map(async (name) => ({
        name,
        token: await visit(patient, undefined, (session) => session.create()),
        written: [] as string[],
      })),
    );
    const loggedOut: string[] = [];
    const failures: any[] = [];
    let [running, lastSuccess, longestGap] = [true, performance.now(), 0];

    async function round({ name, token, written }: (typeof users)[number], line: string) {
      await visit(sessions, token, (session) => session.get(Log).lines.push(line));
      written.push(line);
      const brief = await visit(sessions, undefined, (session) => session.login(name));
      await visit(sessions, brief, (session) => session.logout());
      loggedOut.push(brief);
      longestGap = Math.max(longestGap, performance.now() - lastSuccess);
      lastSuccess = performance.now();
    }
    const loops = users.map(async (user) => {
      for (let count = 0; running && count < MOST_ROUNDS; count++) {
        // It pauses as a client would, so that an outage does not use up the rounds.
        await round(user, `${count}`).catch((error) => (failures.push(error), delay(50)));
      }
    });
    const moreLogouts = (count: number, from = loggedOut.length) =>
      until(`${count} logouts`, () => loggedOut.length >= from + count);
    try {
      await moreLogouts(40);
      await event();
      await moreLogouts(40);
    } finally {
      running = false;
      await Promise.all(loops);
    }

    for (const token of loggedOut) {
      await visit(patient, token, (session) => expect(session.userId).toBeUndefined());
    }
    for (const { token, written } of users) {
      await visit(patient, token, (session) => {
        const { lines } = session.get(Log);
        expect(lines).toEqual(expect.arrayContaining(written));
        expect(new Set(lines).size).toBe(lines.length);
      });
    }
    expect(failures.filter((error) => error.status !== 503)).toEqual([]);
    if (!process.env.MEASURE) return;
    const writes = users.flatMap(({ written }) => written).length;
    const gap = Math.round(longestGap);
    console.log({ logouts: loggedOut.length, writes, failed: failures.length, gap });
  }

  test('a step-down under load undoes no logout and loses no write', () =>
    underLoad(async () => {
      const primary = await mongodPrimary(server.ports);
      await askMongod(primary, { replSetStepDown: 30, secondaryCatchUpPeriodSecs: 20 });
      await mongodPrimary(server.ports.filter((port) => port !== primary));
      await askMongod(primary, { replSetFreeze: 0 });
    }));

  test('a primary that is killed under load undoes no logout and loses no write', () =>
    underLoad(async () => {
      const primary = await mongodPrimary(server.ports);
      await server.kill(primary);
      await mongodPrimary(server.ports.filter((port) => port !== primary));
    }));
});
