import { messageOf } from '../../base/errors.ts';
import { TTL_ATTRIBUTE } from './items.ts';
import type { Table } from './table.ts';

async function ofExpiry(table: Table): Promise<string[]> {
  const { TimeToLiveDescription: ttl } = await table.describe('DescribeTimeToLive');
  if (ttl?.AttributeName === TTL_ATTRIBUTE && ttl.TimeToLiveStatus?.startsWith('ENABL')) return [];
  return [
    `The table "${table.name}" has no TTL on ${TTL_ATTRIBUTE}, so expired sessions are never deleted.`,
  ];
}

async function ofReplicas(table: Table): Promise<string[]> {
  const { Table: about } = await table.describe('DescribeTable');
  if (!about?.Replicas?.length || about.MultiRegionConsistency === 'STRONG') return [];
  return [
    `The table "${table.name}" is a global table, where a write in another region can undo a logout.`,
  ];
}

/** The store itself needs no right to describe the table, so a refusal is reported and not thrown. */
export async function weaknesses(table: Table): Promise<string[]> {
  const unknown = (error: unknown): string[] => [`A setting is unknown. ${messageOf(error)}.`];
  const found = [ofExpiry(table).catch(unknown), ofReplicas(table).catch(unknown)];
  return (await Promise.all(found)).flat();
}
