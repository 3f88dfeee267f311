import { form, getRequestEvent } from '$app/server';
import { act } from '@shop/index.js';
import { getSession } from 'session-models/sveltekit';

export const add = form('unchecked', async (fields) => {
  await act(await getSession(getRequestEvent()), `?${new URLSearchParams(fields)}`);
});
