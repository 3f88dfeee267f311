import { DEVICE, type DeviceBinding, type SessionsOptions } from '../../contract/options.ts';
import type { Head } from '../../record/head.ts';
import { randomText } from '../../record/token.ts';
import type { DeviceHooks, Visit } from '../../request/extension.ts';
import type { Opening } from '../../request/opening.ts';
import type { Context } from '../../storage/context.ts';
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
  const setUp = (sessions: SessionsOptions, context: Context): DeviceHooks =>
    hooksOf({ ...parsed, cookies: deviceCookies(sessions) }, context);
  return { [DEVICE]: setUp };
}

function hooksOf(settings: Settings, context: Context): DeviceHooks {
  const { cookies } = settings;
  return {
    offer: (previous, now) => offered(previous, randomText(context.config.entropy, 16), now),
    admits(visit, head) {
      const { binding } = deviceOf(head);
      return binding === undefined || admits(binding, shownBy(cookies, visit, binding));
    },
    opened: (visit, opening) => observe(cookies, visit, opening)?.then(() => opening) ?? opening,
    headers: (reply) => deviceHeaders(settings, reply),
    answer: (request) => answer(settings, context, request),
  };
}

function shownBy(cookies: DeviceCookies, visit: Visit, binding: Binding): Shown {
  const { client, arrivedAt } = visit;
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
  visit: Visit,
  { held }: Opening,
): Promise<unknown> | undefined {
  if (held === undefined) return undefined;
  const change = (head: Head): Device | undefined =>
    observed(deviceOf(head), (binding) => shownBy(cookies, visit, binding));
  if (change(held.record.head) === undefined) return undefined;
  const { context } = visit;
  const { id } = held.token;
  return changeDevice(context, { ...held, id }, change).catch((error: unknown) =>
    context.events.report('device', error, id, held.record.head.user),
  );
}
