// How each of a release's public types has to relate to today's. That depends on who makes the value.
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Version } from '../released/release.ts';

/** The application makes these, so every value of the released type must fit today's. */
const SUPPLIED = {
  '': [
    'CookieOptions',
    'Duration',
    'Fingerprint',
    'HttpRequest',
    'Lifetime',
    'Model<{ count: number }>',
    'OpenOptions',
    'SessionStore',
    'SessionsOptions',
    'StoreBatch',
    'StoredRecord',
    'Transport',
    // A test of a store or a transport makes these two, though otherwise the library does.
    'RecordToStore',
    'RequestView',
  ],
  '/express-session': ['ExpressSessionOptions<{ user: string }>'],
  ...Object.fromEntries(
    ['node', 'express', 'koa', 'hono', 'fastify', 'fetch', 'next'].map((adapter) => [
      `/${adapter}`,
      ['CsrfOptions<Request>'],
    ]),
  ),
};

const SUPPLIED_SINCE_1_1 = {
  '/device': ['DeviceBindingOptions'],
  '/react-router': ['CsrfOptions<Request>'],
  '/h3': ['CsrfOptions<Request>'],
  '/nest': ['CsrfOptions<Request>'],
};

/** The library makes these, so every value of today's type must fit the released one. */
const RECEIVED = {
  '': [
    'Flash',
    'RecordToStore',
    'RequestView',
    'Segment',
    'SessionInfo',
    'SessionMeta',
    'SessionStatus',
    'SessionStore',
    'Transport',
    'Values',
  ],
  '/express-session': ['ExpressSession'],
  '/testing': ['TestClient', 'TestClock', 'TestServer'],
};

/**
 * These may grow, though released functions take them as arguments: an application only passes on
 * what the library gave it. Each is listed with the file that declares it in the release.
 */
const GROWING: Record<Version, Record<string, string>> = {
  '1.0': {
    ReadOnlySession: 'session/types',
    Session: 'session/types',
    Sessions: 'lifecycle/types',
    SessionEvents: 'lifecycle/events',
    SessionErrorCode: 'errors',
  },
  '1.1': {
    ReadOnlySession: 'session/types',
    Session: 'session/types',
    Sessions: 'engine/types',
    SessionEvents: 'engine/events',
    SessionErrorCode: 'errors',
    DeviceBinding: 'engine/options',
  },
};

/**
 * Turns the built release into the package `released`, whose declarations use today's growing types
 * and keep their own as `OldName`.
 */
export function pointAtToday(release: string, version: Version) {
  // TypeScript would take two packages with the same name and version for one.
  replaceIn(join(release, 'package.json'), '"session-models"', '"released"');
  // A class with a private member is only ever compatible with itself.
  if (version === '1.1')
    replaceIn(join(release, 'dist/adapters/nest/csrf-guard.d.ts'), '#private;', '');
  for (const [name, file] of Object.entries(GROWING[version])) {
    replaceIn(
      join(release, `dist/${file}.d.ts`),
      new RegExp(`^export (interface|type) ${name}\\b`, 'm'),
      `export type ${name} = import('session-models').${name};\nexport $1 Old${name}`,
    );
  }
}

function replaceIn(path: string, before: string | RegExp, after: string) {
  writeFileSync(path, readFileSync(path, 'utf8').replace(before, after));
}

const PRELUDE = `
type Fits<Value extends Target, Target> = Value;
// TypeScript lets a method narrow its arguments, but not a property that holds a function.
// A method whose last two overloads differ has no one signature, and stays a method.
type AsProperty<F> = F extends { (...args: infer Earlier): unknown; (...args: infer A): infer R }
  ? [Earlier, A] extends [A, Earlier] ? (...args: A) => R : F
  : F;
type Strict<T> = { [K in keyof T]: AsProperty<T[K]> };
type Reasons<Events> = { [K in keyof Events]: Events[K] extends { reason: infer R } ? R : never };
type Facts<Events> = { [K in keyof Events]: Omit<Events[K], 'reason'> };
`;

/** A module that compiles only if today's types keep the promise, with the release installed as `released`. */
export function assertions(release: string, version: Version) {
  const pair = (entry: string, type: string) =>
    [`import('session-models${entry}').${type}`, `import('released${entry}').${type}`] as const;
  const pairsIn = (table: Record<string, string[]>) =>
    Object.entries(table).flatMap(([entry, types]) => types.map((type) => pair(entry, type)));
  const growing = (name: string) =>
    [
      pair('', name)[0],
      `import('./node_modules/released/dist/${GROWING[version][name]}.js').Old${name}`,
    ] as const;
  const fits = (value: string, target: string) => `Fits<${value}, ${target}>`;

  const { exports } = JSON.parse(readFileSync(join(release, 'package.json'), 'utf8'));
  const entries = Object.keys(exports).filter((path) => path !== './package.json');
  const [codes, oldCodes] = growing('SessionErrorCode');
  const [events, oldEvents] = growing('SessionEvents');
  const supplied = pairsIn({ ...SUPPLIED, ...(version === '1.1' && SUPPLIED_SINCE_1_1) });
  const received = [
    ...pairsIn(RECEIVED),
    ...['ReadOnlySession', 'Session', 'Sessions'].map(growing),
  ];

  const checks = [
    ...entries.map((path) => {
      const entry = path.slice(1);
      return fits(`typeof import('session-models${entry}')`, `typeof import('released${entry}')`);
    }),
    ...supplied.map(([today, old]) => fits(old, today)),
    // A value also fits a type that has lost one of its optional members.
    ...supplied.map(([today, old]) => fits(`keyof ${old}`, `keyof ${today}`)),
    ...received.flatMap(([today, old]) => [fits(today, old), fits(today, `Strict<${old}>`)]),
    // Codes and reasons may be added, but a comparison with a released one must still compile.
    fits(oldCodes, codes),
    fits(`Reasons<${oldEvents}>`, `Reasons<Pick<${events}, keyof ${oldEvents}>>`),
    fits(`Facts<${events}>`, `Facts<${oldEvents}>`),
  ];
  return `${PRELUDE}type Checks = [\n${checks.join(',\n')}\n];\n`;
}
