/** The application as a process of its own. Its argument is Redis's URL. */
import { createClient } from 'redis';
import { createSessions } from 'session-models';
import { redisStore } from 'session-models/redis';
import { startApp } from './app.ts';

const client = await createClient({ url: process.argv[2] }).connect();
const { host } = await startApp(createSessions({ store: redisStore(client) }));
process.on('disconnect', () => process.exit());
process.send!(host);
