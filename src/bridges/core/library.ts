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
