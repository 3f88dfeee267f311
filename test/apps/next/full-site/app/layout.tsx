import type { ReactNode } from 'react';
import { readSession } from 'session-models/next';
import { sessions } from '../lib/sessions';

export default async function Layout({ children }: { children: ReactNode }) {
  const { userId, status } = await readSession(sessions);
  return (
    <html lang="en">
      <body>
        <p id="user">{userId ?? 'nobody'}</p>
        <p id="status">{status}</p>
        {children}
      </body>
    </html>
  );
}
