import { readSession } from 'session-models/next';
import { loginBound } from '../../lib/actions';
import { Button } from '../../lib/button';
import { bound } from '../../lib/sessions';

export default async function Page() {
  const { status, meta } = await readSession(bound);
  return (
    <main>
      <p id="state">{`${status} ${meta.deviceBound}`}</p>
      <Button id="login" action={loginBound} />
    </main>
  );
}
