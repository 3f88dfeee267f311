/** What a SQLite file's `PRAGMA synchronous` gives up. The answer is 2 for FULL, and 3 for EXTRA. */
export function weaknessesOf(synchronous: unknown): string[] {
  if (Number(synchronous) >= 2) return [];
  return [
    "SQLite's PRAGMA synchronous is below FULL, so a power cut can undo the last writes, logouts among them.",
  ];
}
