/** A length of time: `'500ms'`, `'30s'`, `'15m'`, `'2h'` or `'14d'`. */
export type Duration = `${number}${'ms' | 's' | 'm' | 'h' | 'd'}`;

const UNITS: Record<string, number> = { ms: 1, s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

/** A hundred years: every deadline stays a date that each database can hold. */
export const LONGEST = 3_153_600_000_000;

/** Timers overflow above this, and then fire at once. */
export const LONGEST_TIMER = 2_073_600_000;

/** Whole milliseconds. `name` is the option to blame. */
export function parseDuration(
  value: unknown,
  name: string,
  min = 1,
  max: number = LONGEST,
): number {
  const match = typeof value === 'string' ? /^(\d+(?:\.\d+)?)(ms|s|m|h|d)$/.exec(value) : null;
  if (match === null) {
    const got = typeof value === 'string' || typeof value === 'number' ? value : typeof value;
    throw new TypeError(
      `${name} must be a duration with a unit, such as '500ms', '30s', '15m', '2h' or '14d'; got ${got}`,
    );
  }
  const ms = Math.round(Number(match[1]) * UNITS[match[2]!]!);
  if (ms < min || ms > max) {
    throw new TypeError(`${name} must be from ${min}ms to ${max / UNITS.d!}d; got ${match[0]}`);
  }
  return ms;
}
