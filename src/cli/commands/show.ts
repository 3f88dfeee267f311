import type { Found } from '../../storage/follow.ts';
import { labelsText, table, timeText } from '../text.ts';
import { factsOf, modelsOf, notLive, parsed } from './facts.ts';
import { selectedBy, type Job } from './job.ts';

export async function show(job: Job): Promise<void> {
  const { context, output, flags } = job;
  const id = job.selector!.id!;
  let found: Found | undefined;
  for await (const one of selectedBy(job)) found = one;
  if (found === undefined) throw await notLive(context, id);

  const facts = factsOf(context, found);
  const models = modelsOf(found).map(({ name, bytes, json }) => ({
    name,
    bytes,
    ...(flags.has('--data') && { data: parsed(json) }),
  }));
  if (flags.has('--json')) return output.json({ ...facts, models });

  await output.print(
    ...table([
      ['id', facts.id === id ? id : `${facts.id} (renewed from ${id})`],
      ['user', facts.userId ?? '-'],
      ['labels', labelsText(facts.labels)],
      ['created', timeText(facts.createdAt)],
      ['logged in', timeText(facts.authenticatedAt)],
      ['last seen', timeText(facts.lastSeenAt)],
      ['token issued', timeText(facts.rotatedAt)],
      ['expires', timeText(facts.expiresAt)],
      ['address', facts.ip ?? '-'],
      ['user agent', facts.userAgent ?? '-'],
      ...('deviceBound' in facts ? [['device bound', String(facts.deviceBound)]] : []),
    ]),
  );
  if (models.length === 0) return;
  const rows = models.map(({ name, bytes, data }) => [
    name,
    `${bytes}`,
    JSON.stringify(data) ?? '',
  ]);
  await output.print(
    '',
    ...table([['MODEL', 'BYTES', flags.has('--data') ? 'DATA' : ''], ...rows]),
  );
}
