/*
 * Labels are stored as if they were a model. An earlier release therefore keeps them through its
 * writes, renewals and logins of the same user, and clears them at another user's login.
 */
import type { Entries } from '../changes/steps.ts';
import { digest } from './token.ts';

export type Labels = ReadonlyMap<string, string>;

/** `undefined` removes a label. */
export type Relabelling = ReadonlyMap<string, string | undefined>;

export const NO_LABELS: Labels = new Map();

const SLOT = '"~labels"';
const VERSION = '1\t';
const MOST_LABELS = 8;
const LONGEST = 256;

export function hasLabels(models: Entries): boolean {
  return models.has(SLOT);
}

export function labelsOf(models: Entries | undefined): Labels {
  const entry = models?.get(SLOT);
  if (entry === undefined) return NO_LABELS;
  return new Map((JSON.parse(entry.slice(VERSION.length)) as { pairs: [string, string][] }).pairs);
}

export function withLabels(models: Entries, labels: Labels): Entries {
  if (labels.size === 0 && !hasLabels(models)) return models;
  const entries = new Map(models);
  if (labels.size === 0) entries.delete(SLOT);
  else entries.set(SLOT, VERSION + JSON.stringify({ pairs: [...labels] }));
  return entries;
}

export function relabelled(labels: Labels, changes: Relabelling): Labels {
  const result = new Map([...labels, ...changes]);
  for (const [name, value] of result) if (value === undefined) result.delete(name);
  if (result.size <= MOST_LABELS) return result as Labels;
  throw new TypeError(
    `A session has at most ${MOST_LABELS} labels; these would make ${result.size}`,
  );
}

export function parseLabels(labels: unknown = {}): Relabelling {
  if (Object.prototype.toString.call(labels) !== '[object Object]') {
    throw new TypeError("labels must be a plain object, such as { tenant: 'acme' }");
  }
  return new Map(
    Object.entries(labels as object).map(([name, value]) => [
      textOf(name, 'The name of a label'),
      value === undefined ? value : textOf(value, `The label ${JSON.stringify(name)}`),
    ]),
  );
}

/** As an application sees them. */
export function shownLabels(labels: Labels): Readonly<Record<string, string>> {
  return Object.freeze(Object.fromEntries(labels));
}

/** What stands for each label in keys and indexes. It is the digest of a list, and a user's is that of a string. */
export function labelKeys(labels: Labels): string[] {
  return Array.from(labels, ([name, value]) => digest(['label', name, value]));
}

function textOf(value: unknown, name: string): string {
  const text = typeof value === 'bigint' || Number.isFinite(value) ? String(value) : value;
  if (typeof text === 'string' && text !== '' && Array.from(text).length <= LONGEST) return text;
  throw new TypeError(`${name} must be a string of 1 to ${LONGEST} characters, or a finite number`);
}
