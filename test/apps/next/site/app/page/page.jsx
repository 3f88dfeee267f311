import { headers } from 'next/headers';
import { readSession, takeFlash } from 'session-models/next';
import { Cart } from '../../shop/models.js';
import { sessions } from '../../shop/sessions.js';
import { leave, stay } from './actions.js';
import { Ready } from './ready.jsx';

export default async function Page() {
  const session = await readSession(sessions);
  return (
    <main>
      <p id="user">{session.userId ?? 'nobody'}</p>
      <p id="cart">{session.get(Cart).items.join() || 'empty'}</p>
      <p id="flash">{(await takeFlash(sessions, 'info')).join() || 'none'}</p>
      <p id="note">{(await headers()).get('x-note') ?? 'none'}</p>
      <Ready />
      <form id="stay" action={stay}>
        <button>stay</button>
      </form>
      <form id="leave" action={leave}>
        <button>leave</button>
      </form>
    </main>
  );
}
