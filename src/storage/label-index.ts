/*
 * Finds sessions by label, on any store. Each label of a session has an entry: a small record whose
 * owner is the label's key, and whose id names the session. So `list` gives a label's sessions.
 *
 * The entries are there before anyone has the session's token, and outlast its record. `head.indexed`
 * says until when they are kept, and a write that would keep the record longer extends them first.
 * A lost entry is never made again, and its session counts as ended. So the index never misses.
 */
import type { Config } from '../contract/config.ts';
import { idleOf, keptUntil, MARKER_LIFE } from '../record/expiry.ts';
import type { SessionRecord } from '../record/format.ts';
import { amended, type Head } from '../record/head.ts';
import { hasLabels, labelKeys, labelsOf } from '../record/labels.ts';
import { endedMarker } from '../record/markers.ts';
import type { Records } from './records.ts';
import { Retries } from './retry.ts';
import type { Revisions } from './stamps.ts';

interface Entry {
  readonly id: string;
  readonly owner: string;
}

const PREFIX = 'label-';
const ID_LENGTH = 22;

export class LabelIndex {
  readonly #config: Config;
  readonly #records: Records;
  readonly #revisions: Revisions;

  constructor(config: Config, records: Records, revisions: Revisions) {
    this.#config = config;
    this.#records = records;
    this.#revisions = revisions;
  }

  /** The ids of the sessions that have the label with this key, and of some that had it. */
  async ids(key: string): Promise<string[]> {
    const entries = await this.#records.list(key);
    return entries.map((id) => id.slice(PREFIX.length, PREFIX.length + ID_LENGTH));
  }

  /** Whether the record would outlast its entries. */
  isDue({ head, models }: SessionRecord): boolean {
    if (!hasLabels(models) || head.state !== undefined) return false;
    return keptUntil(this.#config, head) > (head.indexed ?? 0);
  }

  /** The record with a later `indexed`. One idle timeout ahead, most writes leave the entries alone. */
  ahead(record: SessionRecord): SessionRecord {
    const { head } = record;
    const until = keptUntil(this.#config, head) + idleOf(this.#config, head);
    return { ...record, head: amended(head, { indexed: Math.min(until, head.deadline) }) };
  }

  /** Makes the entries last as the record says. Says whether they are all there. */
  async cover(id: string, record: SessionRecord, areNew: boolean): Promise<boolean> {
    const { head } = record;
    const until = head.indexed! + MARKER_LIFE;
    const kept = await this.#each(id, record, async (entry) => {
      if (areNew && (await this.#write(entry, undefined, head, until))) return true;
      return this.#move(entry, head, until, (present) => present >= until);
    });
    return kept.every(Boolean);
  }

  /** Whether the session still has its entries. It asks the store only if one could be lost. */
  holds(id: string, record: SessionRecord): true | Promise<boolean> {
    const { state, indexed } = record.head;
    if (indexed === undefined || state !== undefined) return true;
    if (this.#records.traits.keepsRecords?.() && !this.isDue(record)) return true;
    return this.isWhole(id, record);
  }

  async isWhole(id: string, record: SessionRecord): Promise<boolean> {
    return (await this.#each(id, record, (entry) => this.#records.read(entry.id))).every(Boolean);
  }

  /**
   * After a renewal, the old entries last as long as the marker does. A list that is under way could
   * otherwise miss both ids. If this or `remove` fails, the entries run out by themselves.
   */
  async retire(id: string, record: SessionRecord): Promise<void> {
    const until = this.#config.now() + MARKER_LIFE;
    await this.#each(id, record, (entry) =>
      this.#move(entry, record.head, until, (present) => present <= until),
    ).catch(() => {});
  }

  async remove(id: string, record: SessionRecord): Promise<void> {
    await this.#each(id, record, (entry) => this.#records.delete(entry.id)).catch(() => {});
  }

  /** Waits for all, even if one fails, so that no write comes after the caller has cleaned up. */
  async #each<T>(
    id: string,
    record: SessionRecord,
    task: (entry: Entry) => Promise<T>,
  ): Promise<T[]> {
    const tasks = labelKeys(labelsOf(record.models)).map((owner) =>
      task({ id: `${PREFIX}${id}-${owner.slice(0, ID_LENGTH)}`, owner }),
    );
    await Promise.allSettled(tasks);
    return Promise.all(tasks);
  }

  /** Gives an entry another expiry, unless its present one will do. Says whether it is there. */
  async #move(
    entry: Entry,
    session: Head,
    until: number,
    willDo: (present: number) => boolean,
  ): Promise<boolean> {
    for (const retries = new Retries(this.#config.storeTimeout); ; await retries.pause()) {
      const found = await this.#records.read(entry.id);
      if (found === undefined) return false;
      if (found.record && willDo(keptUntil(this.#config, found.record.head))) return true;
      if (await this.#write(entry, found.revision, session, until)) return true;
    }
  }

  #write(
    entry: Entry,
    expected: string | undefined,
    session: Head,
    until: number,
  ): Promise<boolean> {
    const now = this.#config.now();
    const record = endedMarker(now, session.deadline + MARKER_LIFE, until - now);
    const revision = this.#revisions.next();
    return expected === undefined
      ? this.#records.create(entry.id, record, revision, entry.owner)
      : this.#records.replace(entry.id, expected, record, revision, entry.owner);
  }
}
