import { Outlet, redirect, Scripts, useRouteError } from 'react-router';
import { csrfProtection, getSession, sessionMiddleware } from 'session-models/react-router';
import { act } from '../lib/shop/index.js';
import { sessions } from '../lib/shop/sessions.js';

async function guard({ context, request }) {
  if (!new URL(request.url).searchParams.has('guarded')) return;
  await act(await getSession(context), request.url);
  throw redirect('/shop', 308);
}

export const middleware = [sessionMiddleware(sessions), csrfProtection(), guard];

export async function loader({ context, request }) {
  if (request.url.includes('/slow')) return { flash: [] };
  return { flash: (await getSession(context)).flash.take('info') };
}

export function Layout({ children }) {
  return (
    <html lang="en">
      <head>
        <title>Shop</title>
      </head>
      <body>
        {children}
        <Scripts />
      </body>
    </html>
  );
}

export function ErrorBoundary() {
  return <p id="error">{useRouteError().status}</p>;
}

export default function Root({ loaderData }) {
  return (
    <>
      <p id="flash">{loaderData.flash.join()}</p>
      <Outlet />
    </>
  );
}
