/** Refuses anything but an object whose keys are all known, so that a typo is never ignored. */
export function checkOptions(options: unknown, known: readonly string[], name: string): void {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw new TypeError(`${name} must be an object`);
  }
  for (const key of Object.keys(options)) {
    if (!known.includes(key)) {
      throw new TypeError(`${name}: unknown option "${key}". Known: ${known.join(', ')}`);
    }
  }
}

/** The value if it is one of the choices, and the first choice if it is absent. */
export function oneOf<const T>(value: unknown, choices: readonly T[], name: string): T {
  if (value === undefined) return choices[0]!;
  if (choices.includes(value as T)) return value as T;
  throw new TypeError(`${name} must be ${choices.map((one) => JSON.stringify(one)).join(' or ')}`);
}

export function wholeNumber(value: unknown, name: string, min = 1): number {
  if (Number.isSafeInteger(value) && (value as number) >= min) return value as number;
  throw new TypeError(`${name} must be a whole number, at least ${min}`);
}

export function checkFunction(value: unknown, name: string): void {
  if (typeof value !== 'function') throw new TypeError(`${name} must be a function`);
}
