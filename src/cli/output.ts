/* All that the command prints goes through here, so no line can hold a secret or steer a terminal. */
import type { Host, Sink } from './host.ts';

/** Controls, the invisible characters that include the bidirectional ones, and lone surrogates. */
const UNSAFE = /[\p{Cc}\p{Cf}\p{Cs}\p{Zl}\p{Zp}]/gu;

/** What follows the id in a token, even if it was cut short or its dot was percent-encoded. */
const SECRETS = /(?<=(?:^|[^\w-]|%20|%3D)[\w-]{22}(?:\.|%2E))[\w-]{12,}/gi;

const SECRET_LENGTH = 43;

const CLOSED = new Set(['EPIPE', 'ECONNRESET']);
const ERASE_LINE = '\r\u001b[K';

/** Work that is quicker than this shows no progress. */
const REDRAW_EVERY = 500;

/** The escapes are JSON's, so a line of JSON keeps its meaning. */
export function escaped(text: string): string {
  return text.replace(UNSAFE, (found) =>
    found.replace(/[^]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`),
  );
}

export class Output {
  readonly #host: Host;
  readonly #secrets: string[] = [];
  #isClosed = false;
  #progress: (() => string) | undefined;
  #timer: ReturnType<typeof setInterval> | undefined;
  #drawnAt = 0;
  #isDrawn = false;

  constructor(host: Host) {
    this.#host = host;
  }

  /** Whether the reader has gone, as `head` does. */
  get isClosed(): boolean {
    return this.#isClosed;
  }

  /** Keeps the secret of each token in this input out of all later output. */
  hideSecretsOf(input: string): void {
    this.#secrets.push(...(input.match(SECRETS) ?? []));
  }

  /** Waits until the lines are written, so that none pile up in memory or are lost at the exit. */
  async print(...lines: string[]): Promise<void> {
    const { stdout } = this.#host;
    if (this.#isClosed) return;
    if (stdout.isTTY) this.#erase();
    const error = await this.#write(stdout, lines, SECRET_LENGTH);
    if (!error) return;
    this.#isClosed = true;
    if (!CLOSED.has((error as NodeJS.ErrnoException).code!))
      throw new Error(`The output could not be written: ${error.message}`);
  }

  json(value: unknown): Promise<void> {
    return this.print(JSON.stringify(value, (_name, member: unknown) => member ?? null));
  }

  /** One line on standard error. */
  async say(line: string): Promise<void> {
    this.#erase();
    await this.#write(this.#host.stderr, [`session-models: ${line}`], 0);
  }

  /** On a terminal, shows what `describe` gives, until the next call. */
  showProgress(describe: (() => string) | undefined): void {
    clearInterval(this.#timer);
    this.#erase();
    if (!this.#host.stderr.isTTY) return;
    this.#progress = describe;
    this.#drawnAt = performance.now();
    if (describe) this.#timer = setInterval(() => this.advance(), REDRAW_EVERY / 5);
  }

  /** Long work calls this too, since no timer fires while a store answers without I/O. */
  advance(): void {
    if (this.#progress === undefined || performance.now() - this.#drawnAt < REDRAW_EVERY) return;
    this.#host.stderr.write(`${ERASE_LINE}${this.#progress()}…`);
    this.#drawnAt = performance.now();
    this.#isDrawn = true;
  }

  #erase(): void {
    if (this.#isDrawn) this.#host.stderr.write(ERASE_LINE);
    this.#isDrawn = false;
  }

  /** An error may repeat any argument. In a result, what is shorter than a secret may be a user's name. */
  #write(sink: Sink, lines: string[], shortestHidden: number): Promise<Error | null | undefined> {
    let text = lines.map((line) => `${escaped(line)}\n`).join('');
    for (const secret of this.#secrets)
      if (secret.length >= shortestHidden) text = text.replaceAll(secret, '…');
    return new Promise((resolve) => sink.write(text, resolve));
  }
}
