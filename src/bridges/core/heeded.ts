/**
 * A promise that knows whether anyone waits for it. Handlers often ignore the promise of a `save`,
 * since the old library's hardly ever failed. A 409 must then neither end the process nor go unnoticed.
 */
export class Heeded extends Promise<void> {
  #isHeeded = false;

  // oxlint-disable-next-line unicorn/no-thenable -- It is a promise.
  override then<Kept = void, Caught = never>(
    kept?: ((value: void) => Kept | PromiseLike<Kept>) | null,
    caught?: ((error: unknown) => Caught | PromiseLike<Caught>) | null,
  ): Promise<Kept | Caught> {
    this.#isHeeded = true;
    return super.then(kept, caught);
  }

  /** Calls `handle` with a failure that nobody else waits for. */
  ifIgnored(handle: (error: unknown) => void): Promise<void> {
    return super.then(undefined, (error: unknown) => (this.#isHeeded ? undefined : handle(error)));
  }
}
