'use server';

import { revalidatePath } from 'next/cache';
import { redirect } from 'next/navigation';
import { sessionAction } from 'session-models/next';
import { act } from '../../shop/index.js';
import { sessions } from '../../shop/sessions.js';

export const stay = sessionAction(sessions, async (session) => {
  await act(session, '?add=tea&flash=Added');
  revalidatePath('/page');
});

export const leave = sessionAction(sessions, async (session) => {
  await act(session, '?login=first&flash=Welcome');
  redirect('/page?welcome');
});
