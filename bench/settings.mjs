// The benchmarks take their options from the environment. docs/performance.md lists them.

/** The positive numbers in a variable, separated by commas. */
export function numbers(name, usual) {
  const values = process.env[name]?.split(',').map(Number) ?? usual;
  if (values.every((value) => value > 0)) return values;
  throw new TypeError(`${name} takes positive numbers; got "${process.env[name]}"`);
}

export const number = (name, usual) => numbers(name, [usual])[0];

/** Those of `known` that a variable names, separated by commas. */
export function choices(name, known, usual = known) {
  const chosen = process.env[name]?.split(',') ?? usual;
  const unknown = chosen.find((one) => !known.includes(one));
  if (unknown === undefined) return chosen;
  throw new TypeError(`${name}: there is no "${unknown}". Known: ${known.join(', ')}`);
}
