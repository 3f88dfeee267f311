const COLOURS = { ours: '#1a7f5a', peer: '#9aa3ad' };
const [LEFT, SCALE, BAR] = [250, 130, 14];

/** Draws groups of `{ title, rows: [{ label, ours, peer }] }`, in multiples of the floor. */
export function chart(groups) {
  const parts = [];
  const text = (x, y, content, more = '') =>
    parts.push(`<text x="${x}" y="${y}" ${more}>${content}</text>`);
  text(
    16,
    26,
    'CPU for each request, as a multiple of the floor (shorter is better)',
    'font-size="15" font-weight="bold"',
  );
  Object.entries({ ours: 'session-models', peer: "the framework's usual library" }).forEach(
    ([who, name], at) => {
      parts.push(
        `<rect x="${16 + at * 140}" y="40" width="12" height="12" fill="${COLOURS[who]}"/>`,
      );
      text(34 + at * 140, 50, name);
    },
  );

  let y = 60;
  for (const { title, rows } of groups) {
    text(16, (y += 26), title, 'font-weight="bold"');
    y += 8;
    for (const row of rows) {
      text(LEFT - 8, y + BAR + 4, row.label, 'text-anchor="end"');
      for (const who of ['ours', 'peer']) {
        const width = Math.round(row[who] * SCALE);
        parts.push(
          `<rect x="${LEFT}" y="${y}" width="${width}" height="${BAR - 1}" fill="${COLOURS[who]}"/>`,
        );
        text(LEFT + Math.max(width, SCALE) + 5, y + BAR - 3, row[who].toFixed(2));
        y += BAR;
      }
      y += 7;
    }
  }
  parts.push(`<path d="M${LEFT + SCALE} 88V${y}" stroke="#222" stroke-dasharray="3 3"/>`);
  text(LEFT + SCALE, y + 14, 'floor', 'text-anchor="middle"');

  const longest = Math.max(
    ...groups.flatMap(({ rows }) => rows.flatMap(({ ours, peer }) => [ours, peer])),
  );
  const size = `width="${Math.max(640, Math.ceil(LEFT + longest * SCALE + 50))}" height="${y + 28}"`;
  return `<svg xmlns="http://www.w3.org/2000/svg" ${size} font-family="sans-serif" font-size="12" fill="#222">
<rect ${size} fill="#fff"/>
${parts.join('\n')}
</svg>
`;
}
