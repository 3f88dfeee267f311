import { CSRF_BYTES } from '../session/csrf-token.ts';
import type { Config } from '../engine/config.ts';
import type { Renewal } from '../record/heads.ts';
import { mintToken, randomText, type Token } from '../record/token.ts';

/** What a request has asked of its session, apart from changes to models, and not yet stored. */
export class Intent {
  renewal: Renewal | undefined;
  /** Keep the session although it has no models. */
  keep = false;
  /** The CSRF secret for a session that is new, or new by a login. */
  csrf: string | undefined;
  readonly #config: Config;
  #token: Token | undefined;

  constructor(config: Config) {
    this.#config = config;
  }

  /** The id that the next new record will have. */
  get id(): string {
    return (this.#token ??= mintToken(this.#config.entropy)).id;
  }

  /** Each token is tried once, since a write that seemed to fail may still arrive. */
  takeToken(): Token {
    const token = this.#token ?? mintToken(this.#config.entropy);
    this.#token = undefined;
    return token;
  }

  ensureCsrf(): string {
    return (this.csrf ??= randomText(this.#config.entropy, CSRF_BYTES));
  }
}
