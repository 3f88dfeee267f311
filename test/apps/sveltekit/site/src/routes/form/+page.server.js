import { Cart } from '@shop/models.js';
import { getSession } from 'session-models/sveltekit';

export const load = async (event) => ({ cart: (await getSession(event)).get(Cart) });

export const actions = {
  default: async (event) => void (await getSession(event)).get(Cart).items.push('tea'),
};
