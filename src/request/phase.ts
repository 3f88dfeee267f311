/*
 * A request has a phase, which says what may still be stored and sent:
 *
 *   handling   The handler is at work. Anything can be stored, and a token can be sent.
 *   streaming  The headers have left. Changes are still stored, unless they need a new token.
 *   failing    The handler or a commit has failed. Only a logout is still stored.
 *   failed     The same, and the headers have left.
 *
 * It also has a mode, which the calls of `getSession` decide.
 */
import type { OpenOptions } from '../contract/sessions.ts';

const PHASES = {
  handling: { send: 'streaming', fail: 'failing' },
  streaming: { send: 'streaming', fail: 'failed' },
  failing: { send: 'failed', fail: 'failing' },
  failed: { send: 'failed', fail: 'failed' },
} as const;

export class Phase {
  /** The response can carry no header but cookies, as that of a server action. */
  cookiesOnly = false;
  #phase: keyof typeof PHASES = 'handling';
  /** `unsaid` while only the library itself has opened the session. */
  #mode: 'unsaid' | 'read-only' | 'writable' = 'unsaid';
  #passive = false;

  get sent(): boolean {
    return this.#phase === 'streaming' || this.#phase === 'failed';
  }

  get failed(): boolean {
    return this.#phase === 'failing' || this.#phase === 'failed';
  }

  /** `send`: the headers have left. `fail`: the handler or a commit has failed. */
  advance(event: 'send' | 'fail'): void {
    this.#phase = PHASES[this.#phase][event];
  }

  get readOnly(): boolean {
    return this.#mode === 'read-only';
  }

  get passive(): boolean {
    return this.#passive;
  }

  /** Whether the handler itself has asked for a session that it can write to. */
  get writable(): boolean {
    return this.#mode === 'writable';
  }

  /** The session is read-only while every call asks for that, and passive once any call has. */
  ask(options: OpenOptions | undefined): void {
    this.#mode = options?.readOnly === true && !this.writable ? 'read-only' : 'writable';
    this.#passive ||= options?.passive === true;
  }
}
