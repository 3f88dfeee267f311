import { checkFunction, checkOptions, oneOf } from '../../base/check-options.ts';
import { engineOf, type Engine } from '../../request/exchange.ts';
import type { Sessions } from '../../contract/sessions.ts';
import type { AdapterOptions } from './types.ts';

/** An adapter's arguments, checked once at start-up. */
export interface Setup {
  readonly sessions: Sessions;
  readonly engine: Engine;
  readonly eager: boolean;
}

/** `callbacks` names the adapter's own options, all of which are functions. */
export function checkSetup(
  caller: string,
  sessions: Sessions,
  options: AdapterOptions,
  callbacks: readonly string[] = [],
): Setup {
  const engine = engineOf(sessions, caller);
  checkOptions(options, ['eager', ...callbacks], `${caller} options`);
  for (const [name, value] of Object.entries(options)) {
    if (callbacks.includes(name) && value !== undefined) checkFunction(value, name);
  }
  return { sessions, engine, eager: oneOf(options.eager, [false, true], 'eager') };
}
