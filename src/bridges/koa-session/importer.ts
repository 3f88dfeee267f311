import { Buffer } from 'node:buffer';
import { randomUUID } from 'node:crypto';
import { checkFunction, checkOptions, oneOf } from '../../base/check-options.ts';
import { checkStore, oldCookie, type Importer } from '../core/import/importer.ts';
import { candidates, isSigned, secretsOf } from '../core/import/signed-cookie.ts';
import { isObject, pack, type Json } from '../core/models.ts';
import type { ImportOptions, Keygrip } from './types.ts';

const OPTIONS = [
  'keys',
  'store',
  'ContextStore',
  'key',
  'cookie',
  'rolling',
  'renew',
  'valid',
  'decode',
];

export function importer(options: ImportOptions): Importer {
  checkOptions(options, OPTIONS, 'import');
  const { key = 'koa.sess', ContextStore, valid, decode = fromBase64 } = options;
  const given = options.keys === undefined ? undefined : keygripOf(options.keys, 'import.keys');
  if (options.store !== undefined) checkStore(options.store, 'import.store');
  if (ContextStore !== undefined)
    checkStore(ContextStore?.prototype, 'import.ContextStore.prototype');
  if (valid !== undefined) checkFunction(valid, 'import.valid');
  checkFunction(decode, 'import.decode');
  const rolling = oneOf(options.rolling, [false, true], 'import.rolling');
  const slides = oneOf(options.renew, [false, true], 'import.renew') || rolling;
  const cookies = [key, `${key}.sig`].map((name) => oldCookie(name, options.cookie));

  return (header, ctx, { library, userOf }) => {
    const signatures = candidates(header, `${key}.sig`);
    if (signatures.length === 0) return undefined;
    const keys = given ?? keygripOf((ctx as { app: { keys?: unknown } }).app.keys, 'app.keys');
    const [value, signature] =
      candidates(header, key)
        .flatMap((one) => signatures.map((other) => [one, other] as const))
        .find(([one, other]) => one !== '' && keys.verify(`${key}=${one}`, other)) ?? [];
    if (value === undefined) return undefined;

    const ifValid = (data: unknown): unknown =>
      isObject(data) && (valid === undefined || valid(ctx as never, data as never))
        ? data
        : undefined;
    // A Keygrip hides its keys, but a signature is as hard to guess.
    const common = {
      secrets: [signature!],
      cookies,
      lifetimeOf: (stored: Json) => ({ ...lifetimeOf(stored), slides }),
    };
    const store = ContextStore ? new ContextStore(ctx as never) : options.store;
    if (store !== undefined) {
      return {
        ...common,
        id: value,
        get: async () =>
          ifValid(await store.get(value, undefined as never, { ctx, rolling } as never)),
        destroy: async () => store.destroy(value, { ctx } as never),
      };
    }

    const data = orNothing(() => decode(value));
    if (!isObject(data)) return undefined;
    // Two visitors who stored the same have the same cookie, and must not end up in one session.
    const id = userOf(pack(library, data).data) === undefined ? randomUUID() : value;
    return { ...common, id, get: async () => ifValid(data), destroy: async () => {} };
  };
}

function keygripOf(keys: unknown, name: string): Keygrip {
  if (typeof (keys as Partial<Keygrip> | undefined)?.verify === 'function') return keys as Keygrip;
  const secrets = secretsOf(keys, `${name} must be the keys that signed koa-session's cookies`);
  return { verify: (text, signature) => isSigned(text, signature, secrets, 'sha1', 'base64url') };
}

function lifetimeOf({ _expire: expires, _maxAge: maxAge }: Json): {
  expires: number | undefined;
  maxAge: unknown;
} {
  return { expires: typeof expires === 'number' ? expires : undefined, maxAge };
}

function fromBase64(value: string): unknown {
  return JSON.parse(Buffer.from(value, 'base64').toString());
}

function orNothing(read: () => unknown): unknown {
  try {
    return read();
  } catch {
    return undefined;
  }
}
