/** A pattern for `count` characters of one class. V8 needs twice the instructions for `{count}`. */
export function exactly(count: number, characters: RegExp): string {
  return characters.source.repeat(count);
}
