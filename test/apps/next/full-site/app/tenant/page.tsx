import { readSession } from 'session-models/next';
import { loginTenant } from '../../lib/actions';
import { Button } from '../../lib/button';
import { AddFromClient } from '../../lib/client';
import { tenants } from '../../lib/sessions';

export default async function Page() {
  return (
    <main>
      <p id="tenant">{(await readSession(tenants)).userId ?? 'nobody'}</p>
      <AddFromClient />
      <Button id="login" action={loginTenant} />
    </main>
  );
}
