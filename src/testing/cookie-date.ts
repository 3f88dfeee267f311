const DELIMITERS = /[\t\x20-\x2f\x3b-\x40\x5b-\x60\x7b-\x7e]+/;
const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];

/** Each word of a date is the first of these that it fits and that has not been found yet. */
const PARTS = [
  /^(\d\d?):(\d\d?):(\d\d?)(?!\d)/,
  /^\d\d?(?!\d)/,
  new RegExp(`^(?:${MONTHS.join('|')})`),
  /^\d{2,4}(?!\d)/,
];

/**
 * Reads an `Expires` by the algorithm of RFC 6265, section 5.1.1. That takes the parts in any order,
 * and always as UTC, whatever zone is named. `undefined` if it is no date.
 */
export function parseCookieDate(text: string): number | undefined {
  const found: RegExpExecArray[] = [];
  for (const word of text.toLowerCase().split(DELIMITERS)) {
    const at = PARTS.findIndex((part, index) => found[index] === undefined && part.test(word));
    if (at >= 0) found[at] = PARTS[at]!.exec(word)!;
  }
  const [time, day, month, year] = found;
  if (!time || !day || !month || !year) return undefined;

  const [hour, minute, second] = time.slice(1).map(Number) as [number, number, number];
  const fullYear = withCentury(Number(year[0]));
  if (fullYear < 1601 || hour > 23 || minute > 59 || second > 59) return undefined;
  const at = Date.UTC(fullYear, MONTHS.indexOf(month[0]), Number(day[0]), hour, minute, second);
  // A day that the month lacks has run over into another month.
  return new Date(at).getUTCDate() === Number(day[0]) ? at : undefined;
}

function withCentury(year: number): number {
  if (year >= 100) return year;
  return year + (year < 70 ? 2000 : 1900);
}
