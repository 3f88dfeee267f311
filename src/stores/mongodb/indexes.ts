/** The indexes make the store fast and keep the collection small. No guarantee rests on them. */
import { EXACT, SERVER_PATIENCE_MS } from './collection.ts';
import type { DriverCollection } from './driver.ts';
import { serverCode } from './errors.ts';

const INDEXES = [
  { key: { owner: 1 }, sparse: true, ...EXACT },
  { key: { expiresAt: 1 }, ...EXACT },
  { key: { purgeAt: 1 }, expireAfterSeconds: 0, ...EXACT },
];

/**
 * Gives the server's refusal if an index is still missing. It rejects if the server did not answer.
 * A user who may not create indexes is refused even where a migration has made them.
 */
export async function createIndexes(collection: DriverCollection): Promise<unknown> {
  try {
    await collection.createIndexes(INDEXES, { maxTimeMS: SERVER_PATIENCE_MS });
    return undefined;
  } catch (error) {
    if (serverCode(error) === undefined) throw error;
    const missing = await missingIndexes(collection).catch(() => undefined);
    return missing?.length === 0 ? undefined : error;
  }
}

/** The fields that have no index. */
export async function missingIndexes(collection: DriverCollection): Promise<string[]> {
  const fieldOf = ({ key }: { key: object }): string => Object.keys(key)[0]!;
  const present = (await collection.listIndexes().toArray()).map(fieldOf);
  return INDEXES.map(fieldOf).filter((field) => !present.includes(field));
}
