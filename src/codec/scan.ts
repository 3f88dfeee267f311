// Finds the ends of values in JSON that is valid and has no white space, without parsing them.

const [QUOTE, COMMA, COLON, BACKSLASH] = [34, 44, 58, 92];
const [OPEN_LIST, CLOSE_LIST, OPEN_OBJECT, CLOSE_OBJECT] = [91, 93, 123, 125];

/** All up to the next bracket, or to a string with escapes. The bound keeps its stack small. */
const FLAT = /[^"[\]{}]*(?:"[^"\\]*"[^"[\]{}]*){0,256}/y;

/**
 * Where the value at `start` ends. With `no elements` it gives up, with -1, at an array or object
 * that stands in an array.
 */
export function endOf(text: string, start: number, holding: 'anything' | 'no elements'): number {
  for (let at = start, depth = 0; ; at++) {
    if (depth > 0) {
      FLAT.lastIndex = at;
      FLAT.test(text);
      at = FLAT.lastIndex;
    }
    const code = text.charCodeAt(at);
    if (code === QUOTE) {
      at = endOfString(text, at);
      if (depth === 0) return at + 1;
    } else if (code === OPEN_LIST || code === OPEN_OBJECT) {
      if (depth++ > 0 && holding !== 'anything' && text.charCodeAt(at - 1) !== COLON) return -1;
    } else if (code === CLOSE_LIST || code === CLOSE_OBJECT) {
      if (depth-- <= 1) return at + depth + 1;
    } else if (depth === 0 && (code === COMMA || at === text.length)) {
      return at;
    } else if (at >= text.length) {
      throw notJson();
    }
  }
}

/** The position of the quote that closes the one at `start`. */
function endOfString(text: string, start: number): number {
  for (let at = start + 1; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code === QUOTE) return at;
    if (code === BACKSLASH) at++;
  }
  throw notJson();
}

export function notJson(): SyntaxError {
  return new SyntaxError('The text is not JSON');
}
