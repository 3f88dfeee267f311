import { createFileRoute, redirect } from '@tanstack/react-router';
import { getRequestSession } from 'session-models/tanstack-start';
import { act, view } from '../../lib/shop/index.js';

export const Route = createFileRoute('/shop')({
  server: {
    handlers: {
      GET: async () => Response.json(view(await getRequestSession())),
      async POST({ request }) {
        const outcome = await act(await getRequestSession(), request.url);
        if (outcome === 'refuse') throw new Response('Refused', { status: 401 });
        throw redirect({ to: '/shop', statusCode: 303 });
      },
    },
  },
});
