export interface Sink {
  write(text: string, done?: (error?: Error | null) => void): unknown;
  readonly isTTY?: boolean | undefined;
}

/** What the command needs of its process. */
export interface Host {
  stdin(): AsyncIterable<unknown> & { readonly isTTY?: boolean | undefined };
  readonly stdout: Sink;
  readonly stderr: Sink;
  /** Resolves to the first error that nothing caught. */
  readonly crashed: Promise<unknown>;
  /** Is called once the application's module has run. */
  loaded(): void;
  /** Runs the command in a second process, and gives its exit status if it had one in time. */
  runAgain(args: string[], timeout: number): Promise<number | null>;
}
