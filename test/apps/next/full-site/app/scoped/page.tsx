import { readSession } from 'session-models/next';
import { loginScoped, logoutScoped } from '../../lib/actions';
import { Button } from '../../lib/button';
import { scoped } from '../../lib/sessions';

export default async function Page() {
  return (
    <main>
      <p id="scoped">{(await readSession(scoped)).userId ?? 'nobody'}</p>
      <Button id="remember" action={loginScoped.bind(null, true)} />
      <Button id="forget" action={loginScoped.bind(null, false)} />
      <Button id="logout" action={logoutScoped} />
    </main>
  );
}
