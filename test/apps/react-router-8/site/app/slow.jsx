import { getSession } from 'session-models/react-router';
import { act, meet, view } from '../lib/shop/index.js';

async function later({ context, request }) {
  await meet(2);
  const session = await getSession(context);
  await act(session, request.url);
  return view(session).items.join();
}

export const loader = (args) => ({ items: later(args) });

export default function Slow() {
  return <p>Slow</p>;
}
