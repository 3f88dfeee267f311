import type { Bridge } from './bridge.ts';

/** What sets one session library apart from the others, as far as the core has to know. */
export interface Library {
  /** The name of the bridge's function, for errors. */
  readonly caller: string;
  /** Whether a view's property of this name is the library's own, and so is not stored. */
  isReserved(name: string): boolean;
  /** Where its Passport keeps the user: in `passport.user`, or in `passport` itself. */
  readonly userAt: 'passport.user' | 'passport';
  /** What `session` is once it has been destroyed. */
  readonly destroyed: null | undefined;
}

/** One request, as a library's bridge presents it to the core. */
export interface Host {
  /** The object that gets the property `session`. */
  readonly carrier: object;
  /** A view that holds no data yet. */
  createView(bridge: Bridge): object;
  /** The view has been given the stored data. */
  filled?(view: object): void;
  /** Where the handler sets a lifetime for this view. Anything but a `SessionCookie` is ignored. */
  cookieOf(view: object): unknown;
  /** Takes an assignment to `session`. Default: the value takes the view's place. */
  assign?(bridge: Bridge, value: unknown): void;
  /** Hands what a callback threw to the framework. Returns `false` if it is too late for that. */
  fail(error: unknown, sent: boolean): boolean;
}
