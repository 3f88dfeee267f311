import manifest from '../../package.json' with { type: 'json' };

/** Each name that can be imported, with the path of its types within the package. */
export const ENTRY_POINTS = Object.entries(manifest.exports).flatMap(([path, target]) =>
  typeof target === 'string'
    ? []
    : [{ name: manifest.name + path.slice(1), types: target.types.default }],
);

/** The entry points that import their framework when they run, each with the suite that installs it. */
export const NEEDS_A_PEER = {
  'session-models/next': 'apps/next',
  'session-models/nest': 'apps/nest',
};

/** The entry points that load with no peer installed. */
export const STANDALONE = ENTRY_POINTS.map(({ name }) => name).filter(
  (name) => !(name in NEEDS_A_PEER),
);
