import type { Config } from '../contract/config.ts';
import type { Client } from '../http/client.ts';
import { steadyForm, type Fingerprint } from '../http/fingerprints.ts';
import type { Prints } from './head.ts';
import { digest } from './token.ts';

/** `undefined` where there is nothing to compare: no fingerprints, or a token without a request. */
export function printsOf({ fingerprints }: Config, client: Client | undefined): Prints | undefined {
  if (client === undefined || fingerprints.length === 0) return undefined;
  const hashOf = (fingerprint: Fingerprint, at: number): string => {
    const value: unknown = fingerprint(client.request, client) ?? null;
    if (typeof value === 'function' || value instanceof Promise) {
      throw new TypeError(
        `fingerprint[${at}] must return a string. The built-in ones are called: userAgent()`,
      );
    }
    return digest(value).slice(0, 16);
  };
  const prints = fingerprints.map(hashOf);
  const steady = fingerprints
    .map(steadyForm)
    .map((form, at) => (form ? hashOf(form, at) : prints[at]!));
  return { prints, steadyPrints: steady.join() === prints.join() ? undefined : steady };
}

/** A list of another length is no mismatch. The next commit stores new prints instead. */
export function isMismatch(stored: Prints, found: Prints | undefined): boolean {
  if (stored.prints === undefined || found?.prints?.length !== stored.prints.length) return false;
  const steady = (one: Prints, at: number): string => (one.steadyPrints ?? one.prints!)[at]!;
  return found.prints.some(
    (print, at) => print !== stored.prints![at] && steady(found, at) !== steady(stored, at),
  );
}

/** Whether the record should take the prints of a client that passed. */
export function areOutdated(stored: Prints, found: Prints | undefined): found is Prints {
  const text = ({ prints, steadyPrints }: Prints): string =>
    `${prints?.join()} ${steadyPrints?.join()}`;
  return found !== undefined && text(found) !== text(stored);
}
