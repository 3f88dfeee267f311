import MongoStore from 'connect-mongo';
import expressSessionItself from 'express-session';
import { ObjectId } from 'mongodb';
import { mongodbStore } from 'session-models/mongodb';
import { expect, onTestFinished, test } from 'vitest';
import { startApp } from '../../bridges/express-session/app.ts';
import { Browser, DAY, HOUR, setUp } from '../../bridges/express-session/harness.ts';
import { describeServer, freshName } from '../../support/use-server.ts';
import { mongoClient } from './connect.ts';

const secret = 'old secret';

describeServer('from express-session on connect-mongo', 'mongodb', {}, (server) => {
  /** The old application and the new one on one database, each store with its default collection. */
  async function both(storeOptions: object = {}, bridge: object = {}) {
    const client = mongoClient(server);
    const dbName = freshName();
    const store = MongoStore.create({ client, dbName, ...storeOptions });
    const settings = { resave: false, saveUninitialized: false, cookie: { maxAge: HOUR } };
    const oldApp = await startApp(expressSessionItself({ secret, store, ...settings }));
    onTestFinished(() => oldApp.close());
    const db = client.db(dbName);
    const made = await setUp({
      sessions: { store: mongodbStore(db), storeTimeout: '50s' },
      bridge: { import: { secret, store }, ...bridge },
    });
    const left = () => db.collection('sessions').countDocuments();
    return { ...made, old: new Browser(oldApp), left };
  }

  test.for([
    ['its defaults', {}],
    ['documents in place of text', { stringify: false, touchAfter: 60 }],
    ['its own encryption', { crypto: { secret: 'Made-up secret for 2 TESTS!!' } }],
  ] as const)('a live session moves over whole, with %s', async ([, options]) => {
    const { old, app, sessions, left } = await both(options);
    await old.login('first');
    await old.get('/add/a');
    const [browser, stale] = [old.copy(app), old.copy(app)];
    expect(await browser.state()).toMatchObject({ user: 'first', cart: ['a'] });
    expect([[...browser.cookies.keys()], await left()]).toEqual([['__Host-session'], 0]);
    expect(await sessions.revokeUser('first')).toBe(1);
    expect([(await browser.state()).user, (await stale.state()).user]).toEqual([
      undefined,
      undefined,
    ]);
  });

  test.for([true, false])('an ObjectId becomes its text, with stringify: %s', async (stringify) => {
    const id = new ObjectId();
    const { old, app, sessions } = await both({ stringify }, { userId: (data) => data.accountId });
    await old.run((req) => void (req.session.accountId = id));
    expect(await old.copy(app).run((req) => req.session.accountId)).toBe(id.toString());
    expect(await sessions.list(id.toString())).toHaveLength(1);
  });

  test('a session that has expired does not move', async () => {
    const { old, app, clock } = await both();
    await old.login('first');
    clock.now += DAY;
    expect((await old.copy(app).state()).user).toBeUndefined();
  });
});
