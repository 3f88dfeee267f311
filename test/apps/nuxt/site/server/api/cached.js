import { getRequestSession } from 'session-models/h3';

export default defineCachedEventHandler(async (event) => ({
  own: await getRequestSession(event).then(
    (session) => session.userId,
    (error) => error.message,
  ),
  fetched: (await event.$fetch('/shop')).user,
}));
