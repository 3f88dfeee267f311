import { readSession } from 'session-models/next';
import { remoteSessions } from '../../lib/remote';

export const fetchCache = 'force-cache';

export default async function Page(props: { searchParams: Promise<Record<string, string>> }) {
  const { method, revoke } = await props.searchParams;
  const sessions = remoteSessions(method!);
  const { id, userId } = await readSession(sessions);
  const isListed = async () => (await sessions.list('first')).some((one) => one.id === id);
  const before = await isListed();
  if (revoke) await sessions.revoke(id!);
  return <p id="remote">{`${userId} ${before} ${await isListed()}`}</p>;
}
