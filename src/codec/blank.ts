// A model that equals a new instance is not stored, unless the next new instance may differ.
import type { ModelInfo } from './describe.ts';
import { entryOf, type Body } from './encode.ts';

/** The body of a new instance of each model, as it was first seen. `null`: it varies. */
const blanks = new WeakMap<ModelInfo, Body | null>();

/** A default may change, but not by this much, so most changes need no new instance to compare with. */
export function isFarFromBlank(info: ModelInfo, body: Body): boolean {
  return body.length > 2 * (blanks.get(info)?.length ?? Infinity) + 64;
}

/** The body of a new instance, unless that follows the clock or chance. */
export function steadyBlank(info: ModelInfo): Body | undefined {
  const first = blanks.get(info);
  if (first === null) return undefined;
  const blank = newBlank(info);
  if (blank === first) return blank;
  const times = timesIn(blank);
  // A default may also follow a setting, and then it changes now and then but not from one to the next.
  const varies =
    first === undefined
      ? times.some(isRecent) ||
        (times.length > 0 && blank !== nextBlank(info)) ||
        differs(info, blank, drawsFor(info))
      : times.length > 0 || differs(info, blank, 2);
  blanks.set(info, varies ? null : (first ?? blank));
  return varies ? undefined : blank;
}

function newBlank(info: ModelInfo): Body {
  return entryOf(info, info.root.create());
}

/** Enough new instances to notice a coin, or a rare draw in a class whose source speaks of chance. */
function drawsFor({ model, slot }: ModelInfo): number {
  if (slot.startsWith('"~')) return 0;
  return /random/i.test(Function.prototype.toString.call(model)) ? 2000 : 64;
}

function differs(info: ModelInfo, blank: Body, draws: number): boolean {
  while (draws-- > 0) if (newBlank(info) !== blank) return true;
  return false;
}

/** Milliseconds or seconds since 1970, or an ISO date. */
const TIMES = /\b(?:\d{13}|\d{10})\b|\b\d{4}-\d\d-\d\d/g;
const TWO_DAYS = 2 * 86_400_000;

function timesIn(body: Body): number[] {
  const texts = body.match(TIMES) ?? [];
  return texts.map((text) =>
    text.includes('-') ? Date.parse(text) : Number(text.padEnd(13, '0')),
  );
}

/** Two instances made in one tick of the clock are equal, so comparing them would not show this. */
function isRecent(time: number): boolean {
  return Math.abs(time - Date.now()) < TWO_DAYS;
}

/** The body of a new instance in the next millisecond. It gives up on a clock that stands still. */
function nextBlank(info: ModelInfo): Body {
  const now = Date.now();
  for (let looks = 0; looks < 100_000 && Date.now() === now;) looks++;
  return newBlank(info);
}
