import type { Entries } from '../changes/steps.ts';
import { isSound, type Head } from './head.ts';
import { formatUsualHead, parseUsualHead } from './usual-head.ts';

export interface SessionRecord {
  /** Of the current secret. */
  readonly hash: string;
  readonly head: Head;
  readonly models: Entries;
}

/** Every format, now and later, starts with its number and the secret's hash. */
export interface Unreadable {
  readonly problem: 'corrupt' | 'future-format';
  readonly hash?: string;
}

const FORMAT = 1;
const PREFIX = /^(\d+) ([\w-]{43}) /;
const OUR_PREFIX = /^1 [\w-]{43} /;
const HEAD_AT = 46;
const CORRUPT: Unreadable = { problem: 'corrupt' };

/** JSON holds no raw newline or tab, so a model is found without being parsed. */
export function formatRecord({ hash, head, models }: SessionRecord): string {
  let text = `${FORMAT} ${hash} ${formatUsualHead(head) ?? JSON.stringify(head)}\n`;
  for (const [slot, entry] of models) text += `${slot}\t${entry}\n`;
  return text;
}

export function parseRecord(text: string): SessionRecord | Unreadable {
  if (!OUR_PREFIX.test(text)) {
    const [, format, hash] = PREFIX.exec(text) ?? [];
    return Number(format) > FORMAT ? { problem: 'future-format', hash: hash! } : CORRUPT;
  }
  const hash = text.slice(2, HEAD_AT - 1);
  let end = text.indexOf('\n');
  if (text[text.length - 1] !== '\n') return CORRUPT;
  const head = parseUsualHead(text, HEAD_AT) ?? parseHead(text.slice(HEAD_AT, end));
  if (head === undefined) return CORRUPT;
  const models = new Map<string, string>();
  let key: string | undefined;
  let from = 0;
  for (let start = end + 1; start < text.length; start = end + 1) {
    end = text.indexOf('\n', start);
    const tab = text.indexOf('\t', start);
    if (tab < 0 || tab > end) return CORRUPT;
    // Adjacent lines with one key are one entry.
    const previous = key;
    key = text.slice(start, tab);
    if (key !== previous) from = tab + 1;
    models.set(key, text.slice(from, end));
  }
  return { hash, head, models };
}

function parseHead(json: string): Head | undefined {
  try {
    const head = JSON.parse(json) as Head;
    return isSound(head) ? head : undefined;
  } catch {
    return undefined;
  }
}
