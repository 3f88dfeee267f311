import type { HttpRequest } from '../http/request.ts';
import type { Head } from '../record/format.ts';
import type { Extension } from './extension.ts';
import type { RequestState } from './state.ts';
import type { Config } from '../contract/config.ts';
import type { Context } from '../storage/context.ts';
import type { Answer } from './exchange.ts';
import { DEVICE, type SessionsOptions } from '../contract/options.ts';

/** What the engine asks of device binding, whose code only its own entry point loads. */
export interface DeviceHooks extends Extension {
  /** `head.device` for a login. `previous` is that of the session which the login carries on. */
  atLogin(config: Config, previous: Head['device'], now: number): Head['device'];
  /** Whether the request may act on this record, given that its token fits. */
  admits(state: RequestState, head: Head): boolean;
  /** As `Engine.answer`. */
  answer(context: Context, request: HttpRequest): Promise<Answer> | undefined;
}

/** What a `DeviceBinding` holds under `DEVICE`. */
export type SetUpDevice = (options: SessionsOptions) => DeviceHooks;

export function deviceHooks(options: SessionsOptions): DeviceHooks | undefined {
  if (options.device === undefined) return undefined;
  const setUp: unknown = Reflect.get(Object(options.device), DEVICE);
  if (typeof setUp === 'function') return (setUp as SetUpDevice)(options);
  throw new TypeError('device must be the result of deviceBinding(), from session-models/device');
}
