// One of the processes that write to one session: node writer.mjs <redis url>
import { createClient } from 'redis';
import { createSessions } from '../../dist/index.js';
import { redisStore } from '../../dist/stores/redis/index.js';
import { Cart } from '../session-data.mjs';

const store = redisStore(await createClient({ url: process.argv[2] }).connect());
let operations = 0;
const counted =
  (name) =>
  (...args) => (operations++, store[name](...args));
const sessions = createSessions({
  store: { ...store, read: counted('read'), replace: counted('replace') },
});

let opened = [];
process.on('message', async ({ token, count }) => {
  if (token !== undefined) {
    opened = await Promise.all(Array.from({ length: count }, () => sessions.open({ token })));
    operations = 0;
  } else {
    await Promise.all(
      opened.map((session) => {
        session.get(Cart).lines.push('item');
        session.update(Cart, (cart) => cart.views++);
        return sessions.commit(session);
      }),
    );
  }
  process.send(operations);
});
process.on('disconnect', () => process.exit());
process.send('ready');
