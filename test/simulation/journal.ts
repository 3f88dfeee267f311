/** How often each state of interest was reached. */
export type Reached = Map<string, number>;

/** What happened in one schedule, in order. */
export class Journal {
  readonly trace: string[] = [];
  readonly reached: Reached;
  /** The first one. Later ones tend to follow from it. */
  violation: { invariant: string; detail: string } | undefined;
  readonly #names = new Map<string, string>();
  #moment = 0;

  constructor(reached: Reached) {
    this.reached = reached;
  }

  /** A number larger than any before, to tell what came first where the clock cannot. */
  moment(): number {
    return ++this.#moment;
  }

  /** A short name for a session's id, or for that of a fence or an entry of the index. */
  name(id: string): string {
    const [, kind, own, rest = ''] = /^(label|ending|twins)-(.{22})(.*)$/.exec(id) ?? [];
    if (kind) return `${kind}-${this.name(own!)}${rest.slice(0, 4)}`;
    if (id.length !== 22) return id.slice(0, 10);
    if (!this.#names.has(id)) this.#names.set(id, `s${this.#names.size}`);
    return this.#names.get(id)!;
  }

  log(line: string): void {
    if (this.violation === undefined) this.trace.push(line);
  }

  reach(state: string): void {
    this.reached.set(state, (this.reached.get(state) ?? 0) + 1);
  }

  violate(invariant: string, detail: string): void {
    this.violation ??= { invariant, detail };
  }
}
