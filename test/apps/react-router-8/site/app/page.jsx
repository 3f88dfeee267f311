import { redirect } from 'react-router';
import { getSession } from 'session-models/react-router';
import { act } from '../lib/shop/index.js';
import { Cart } from '../lib/shop/models.js';

export async function loader({ context, request }) {
  const session = await getSession(context);
  await act(session, request.url);
  if (new URL(request.url).searchParams.has('away')) throw redirect('/page');
  return { cart: session.get(Cart) };
}

export async function action({ context, request }) {
  await act(await getSession(context), `?${await request.text()}`);
}

export default function Page({ loaderData }) {
  return <p id="items">{loaderData.cart.items.join()}</p>;
}
