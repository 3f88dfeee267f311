import type { DeviceHooks, SetUpDevice } from '../../request/device.ts';
import { DEVICE, type DeviceBinding } from '../../contract/options.ts';
import type { Head } from '../../record/format.ts';
import { randomText } from '../../record/token.ts';
import type { Opening } from '../../request/open.ts';
import type { RequestState } from '../../request/state.ts';
import {
  admits,
  deviceOf,
  observed,
  offered,
  type Binding,
  type Device,
  type Shown,
} from './binding.ts';
import { deviceCookies, type DeviceCookies } from './cookies.ts';
import { answer } from './endpoint.ts';
import { deviceHeaders } from './headers.ts';
import { changeDevice } from './records.ts';
import { parseOptions, type DeviceBindingOptions, type Settings } from './settings.ts';

/**
 * Binds each login to a key that the browser cannot export, so that a copy of its cookies soon stops
 * working. Pass it as `createSessions({ device })`. Browsers without the feature work as before.
 */
export function deviceBinding(options: DeviceBindingOptions = {}): DeviceBinding {
  const parsed = parseOptions(options);
  const setUp: SetUpDevice = (sessions) => hooksOf({ ...parsed, cookies: deviceCookies(sessions) });
  return { [DEVICE]: setUp };
}

function hooksOf(settings: Settings): DeviceHooks {
  const { cookies } = settings;
  return {
    atLogin: ({ entropy }, previous, now) => offered(previous, randomText(entropy, 16), now),
    admits(state, head) {
      const { binding } = deviceOf(head);
      return binding === undefined || admits(binding, shownBy(cookies, state, binding));
    },
    opened: (state, opening) => observe(cookies, state, opening)?.then(() => opening) ?? opening,
    headers: (state) => deviceHeaders(settings, state),
    answer: (context, request) => answer(settings, context, request),
  };
}

function shownBy(cookies: DeviceCookies, state: RequestState, binding: Binding): Shown {
  const { client, arrivedAt } = state;
  return {
    proofs: cookies.proof(binding.id).read(client),
    passes: cookies.pass.read(client),
    at: arrivedAt,
  };
}

/**
 * Stores what the request shows of a new binding. If that fails, a later request does it. A
 * read-only request does it too, since a browser may make no other kind for as long as a pass lasts.
 */
function observe(
  cookies: DeviceCookies,
  state: RequestState,
  { held }: Opening,
): Promise<unknown> | undefined {
  if (held === undefined) return undefined;
  const change = (head: Head): Device | undefined =>
    observed(deviceOf(head), (binding) => shownBy(cookies, state, binding));
  if (change(held.record.head) === undefined) return undefined;
  const { context } = state;
  const { id } = held.token;
  return changeDevice(context, { ...held, id }, change).catch((error: unknown) =>
    context.events.report('device', error, id, held.record.head.user),
  );
}
