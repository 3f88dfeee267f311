import { readSession } from 'session-models/next';
import { sessions } from '../../lib/sessions';

async function cachedUser() {
  'use cache';
  return (await readSession(sessions)).userId;
}

export default async function Page() {
  await readSession(sessions);
  return <p id="cached">{await cachedUser()}</p>;
}
