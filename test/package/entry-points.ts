import manifest from '../../package.json' with { type: 'json' };

/** Each name that can be imported, with the path of its types within the package. */
export const ENTRY_POINTS = Object.entries(manifest.exports).flatMap(([path, target]) =>
  typeof target === 'string'
    ? []
    : [{ name: manifest.name + path.slice(1), types: target.types.default }],
);
