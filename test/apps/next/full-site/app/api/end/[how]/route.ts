import { notFound, permanentRedirect, redirect, unauthorized } from 'next/navigation';
import { getSession, withSessions } from 'session-models/next';
import { Cart } from '../../../../lib/models';
import { sessions } from '../../../../lib/sessions';

export const POST = withSessions(
  sessions,
  async (request, { params }: { params: Promise<{ how: string }> }) => {
    const { how } = await params;
    const session = await getSession(request);
    session.get(Cart).items.push(how);
    if (how === 'redirect') redirect('/?a=1;b=2');
    if (how === 'permanent') permanentRedirect('/');
    if (how === 'not-found') notFound();
    if (how === 'unauthorized') unauthorized();
    if (how === 'logout') session.logout();
    throw new Error('The handler failed');
  },
);
