import { loginAndLeave } from '../../lib/actions';
import { Button } from '../../lib/button';
import { AddFromClient } from '../../lib/client';

export default function Page() {
  return (
    <main>
      <AddFromClient />
      <Button id="login" action={loginAndLeave} />
    </main>
  );
}
