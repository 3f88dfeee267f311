import { escaped } from './output.ts';

/** One long value does not push every other row's columns further than this. */
const WIDEST = 40;

export type Row = readonly string[];

/** A function that lays out any row in the columns that these rows need. */
export function columnsFor(rows: readonly Row[]): (row: Row) => string {
  const widths = rows[0]!.map((_cell, at) =>
    Math.min(WIDEST, Math.max(...rows.map((row) => escaped(row[at]!).length))),
  );
  return (row) =>
    row
      .map((cell, at) => escaped(cell).padEnd(widths[at]!))
      .join('  ')
      .trimEnd();
}

export function table(rows: readonly Row[]): string[] {
  return rows.map(columnsFor(rows));
}

/** In UTC, to the second. */
export function timeText(time: number | undefined): string {
  return new Date(time ?? NaN).toJSON()?.replace(/\.\d+Z$/, 'Z') ?? '-';
}

export function labelsText(labels: Readonly<Record<string, string>>): string {
  const pairs = Object.entries(labels).map(([name, value]) => `${name}=${value}`);
  return pairs.join(', ') || '-';
}

export function sessionsText(count: number): string {
  return `${count} ${count === 1 ? 'session' : 'sessions'}`;
}
