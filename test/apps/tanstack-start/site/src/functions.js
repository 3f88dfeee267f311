import { notFound, redirect } from '@tanstack/react-router';
import { createServerFn } from '@tanstack/react-start';
import { setCookie, setResponseHeader, setResponseStatus } from '@tanstack/react-start/server';
import { getRequestSession } from 'session-models/tanstack-start';
import { act, meet } from '../lib/shop/index.js';
import { Cart } from '../lib/shop/models.js';

async function perform(search) {
  const query = new URLSearchParams(search);
  if (query.has('helpers')) {
    setResponseHeader('cache-control', 'public, max-age=60');
    setResponseHeader('cdn-cache-control', 'max-age=60');
    setCookie('own', '1');
    if (!query.has('away')) setResponseStatus(201);
  }
  const session = await getRequestSession();
  if ((await act(session, search)) === 'refuse') throw new Response('Refused', { status: 401 });
  if (query.has('away')) throw redirect({ to: '/page' });
  if (query.has('missing')) throw notFound();
  if (query.has('streamedError')) throw { detail: meet(2).then(() => 'late') };
  return { items: session.get(Cart).items.join(), error: 'only a field of the result' };
}

export const takeFlash = createServerFn().handler(async () =>
  (await getRequestSession()).flash.take('info'),
);

export const actOn = createServerFn({ method: 'POST' })
  .validator((data) => (data instanceof FormData ? data.get('query') : data))
  .handler(({ data }) => perform(data));

export const actLater = createServerFn()
  .validator((search) => search)
  .handler(async ({ data }) => {
    await meet(2);
    return perform(data);
  });
