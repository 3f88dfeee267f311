import { unquote } from './signed-challenge.ts';

/** The browser's name for a binding, which has to lead to the session without a cookie. */
export interface Identifier {
  readonly bindingId: string;
  /** The session's id at the registration. */
  readonly sessionId: string;
  /** The digest of the user's id, by which the store lists the user's sessions. */
  readonly owner: string;
}

/** It starts with a letter, so that it is a token in HTTP's structured fields. */
const IDENTIFIER = /^d([\w-]{22})\.([\w-]{22})\.([\w-]{43})$/;

export function formatIdentifier({ bindingId, sessionId, owner }: Identifier): string {
  return `d${bindingId}.${sessionId}.${owner}`;
}

export function parseIdentifier(value: string): Identifier | undefined {
  const [, bindingId, sessionId, owner] = IDENTIFIER.exec(unquote(value)) ?? [];
  return owner === undefined ? undefined : { bindingId: bindingId!, sessionId: sessionId!, owner };
}
