import { act, meet, view } from '@shop/index.js';
import { getSession } from 'session-models/sveltekit';

async function later(event, url) {
  await meet(2);
  const session = await getSession(event);
  await act(session, url);
  return view(session).items.join();
}

export const load = (event) => ({ items: later(event, event.url.href) });
