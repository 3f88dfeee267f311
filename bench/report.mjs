export function quantile(values, share) {
  return values.toSorted((a, b) => a - b)[
    Math.min(values.length - 1, Math.floor(values.length * share))
  ];
}

export const median = (values) => quantile(values, 0.5);

export const whole = (value) => Math.round(value).toLocaleString('en');

export const times = (ratio) => `${ratio.toFixed(2)}×`;

export const range = (values, show) =>
  `${show(Math.min(...values))} to ${show(Math.max(...values))}`;

/** The median of some rounds, and in brackets their range if there are several. */
export const spread = (values, show) =>
  show(median(values)) + (values.length > 1 ? ` (${range(values, show)})` : '');

export const mebibytes = (bytes) => (bytes / 2 ** 20).toFixed(1);

export const tenths = (value) => value.toFixed(1);

/** Prints a Markdown table. */
export function table(title, head, rows) {
  const lines = [head, head.map(() => '---'), ...rows].map((cells) => `| ${cells.join(' | ')} |`);
  console.log(`\n${title}\n\n${lines.join('\n')}`);
}

/** Microseconds for one call. */
export async function timed(run) {
  const start = performance.now();
  await run();
  return (performance.now() - start) * 1000;
}
