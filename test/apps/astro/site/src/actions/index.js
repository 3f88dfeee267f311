import { defineAction } from 'astro:actions';
import { getSession } from 'session-models/astro';
import { act } from '../../lib/shop/index.js';
import { Cart } from '../../lib/shop/models.js';

export const server = {
  act: defineAction({
    accept: 'form',
    async handler(form, context) {
      const session = await getSession(context);
      await act(session, `?${new URLSearchParams(form)}`);
      return session.get(Cart);
    },
  }),
};
