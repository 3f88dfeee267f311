/** The application after the switch, as a process of its own. Its arguments: Redis's URL, a prefix. */
import { RedisStore } from 'connect-redis';
import { createClient } from 'redis';
import { createSessions } from 'session-models';
import { expressSession } from 'session-models/express-session';
import { redisStore } from 'session-models/redis';
import { startApp } from './app.ts';

const [url, prefix] = process.argv.slice(2);
const client = await createClient({ url }).connect();
const sessions = createSessions({ store: redisStore(client, { prefix }) });
const store = new RedisStore({ client });
const app = await startApp(expressSession(sessions, { import: { secret: 'old secret', store } }));
process.on('disconnect', () => process.exit());
process.send!(app.url);
