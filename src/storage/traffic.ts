/*
 * Puts a deadline on each store call, and bounds how many a store has in hand.
 *
 * A driver cannot take back a call, so in an outage it would queue them all, and work through them
 * afterwards ahead of live ones. So calls beyond a limit wait here, and one whose deadline passes is
 * never sent. A call is `waiting`, `sent`, `overdue` (its caller has had a timeout, and the store
 * still has it) or `over`.
 */
import { AsyncResource } from 'node:async_hooks';
import { SessionError } from '../base/errors.ts';
import { REQUESTS_ARE_ISOLATED } from '../base/runtime.ts';

export interface Call {
  readonly operation: string;
  /** The id that it writes to, if it is a write. */
  readonly row: string | undefined;
  /** Makes the call, and later tells `answered`. */
  send: () => void;
  readonly reject: (error: SessionError) => void;
  state: 'waiting' | 'sent' | 'overdue' | 'over';
  deadline: Deadline | undefined;
}

/** One timer, for the calls that began in one millisecond. */
interface Deadline {
  readonly began: number;
  readonly calls: Call[];
  readonly timer: ReturnType<typeof setTimeout>;
  open: number;
}

/** A record whose writes go unanswered, as when another transaction has locked its row. */
interface StuckRow {
  readonly overdue: Set<Call>;
  readonly waiting: Set<Call>;
  rounds: number;
  /** No further write is sent before this. Each would hold one more of a pool's connections. */
  blockedUntil: number;
}

/** The limit grows from the first to the second, for as long as a busy store answers in time. */
const LEAST_ROOM = 192;
const MOST_ROOM = 4096;

export class Traffic {
  readonly #timeout: number;
  readonly #store: string;
  readonly #waiting = new Set<Call>();
  /** Those since the last answer that came in time. Earlier ones may be lost for good. */
  readonly #overdue = new Set<Call>();
  readonly #stuckRows = new Map<string, StuckRow>();
  #sent = 0;
  #room = LEAST_ROOM;
  #latest: Deadline | undefined;
  #probe: ReturnType<typeof setTimeout> | undefined;

  constructor(timeout: number, store: string) {
    this.#timeout = timeout;
    this.#store = store;
  }

  /** Whether calls are overdue, and none has been answered in time since. */
  get isStalled(): boolean {
    return this.#overdue.size > 0;
  }

  begin(call: Call): void {
    const deadline = (call.deadline = this.#deadline());
    deadline.open++;
    deadline.calls.push(call);
    // Where requests are isolated, none may wait for another's call.
    if (REQUESTS_ARE_ISOLATED || !this.#holdsBack(call)) this.#send(call);
    else call.send = AsyncResource.bind(call.send);
  }

  answered(call: Call): void {
    const wasInTime = call.state === 'sent';
    call.state = 'over';
    if (wasInTime) {
      this.#sent--;
      if (--call.deadline!.open === 0) clearTimeout(call.deadline!.timer);
      if (this.#overdue.size > 0) this.#overdue.clear();
      if (this.#waiting.size > 0) this.#room = Math.min(this.#room + 1, MOST_ROOM);
      else if (this.#sent < LEAST_ROOM / 2) this.#room = LEAST_ROOM;
    } else {
      this.#overdue.delete(call);
    }
    if (this.#stuckRows.size > 0 && call.row !== undefined) this.#free(call.row, call, wasInTime);
    while (this.#waiting.size > 0 && this.#hasRoom)
      this.#send(this.#waiting.values().next().value!);
  }

  get #hasRoom(): boolean {
    return this.#sent + this.#overdue.size < this.#room;
  }

  /** Puts the call where it has to wait, if it has to. */
  #holdsBack(call: Call): boolean {
    const stuck = this.#stuckRows.size > 0 ? this.#stuckRows.get(call.row!) : undefined;
    if (stuck !== undefined && performance.now() < stuck.blockedUntil) stuck.waiting.add(call);
    else if (this.#hasRoom) return false;
    else this.#wait(call);
    return true;
  }

  /** Overdue calls may never be answered, so now and then the newest call goes out to ask. */
  #wait(call: Call): void {
    this.#waiting.add(call);
    this.#probe ??= setTimeout(() => {
      this.#probe = undefined;
      const newest = this.isStalled ? [...this.#waiting].at(-1) : undefined;
      if (newest !== undefined) this.#send(newest);
    }, this.#timeout / 2);
    this.#probe.unref?.();
  }

  #send(call: Call): void {
    if (this.#waiting.size > 0) this.#waiting.delete(call);
    this.#sent++;
    call.state = 'sent';
    call.send();
  }

  #deadline(): Deadline {
    const began = Math.floor(performance.now());
    const latest = this.#latest;
    if (!REQUESTS_ARE_ISOLATED && latest?.began === began && latest.open > 0) return latest;
    const timer = setTimeout(() => {
      deadline.open = 0;
      for (const call of deadline.calls) if (call.state !== 'over') this.#timeOut(call, began);
    }, this.#timeout);
    const deadline: Deadline = { began, calls: [], timer, open: 0 };
    return (this.#latest = deadline);
  }

  #timeOut(call: Call, began: number): void {
    const message = `The ${this.#store} took more than ${this.#timeout} ms to ${call.operation}`;
    call.reject(new SessionError('STORE_TIMEOUT', message));
    if (call.state === 'waiting') {
      call.state = 'over';
      this.#waiting.delete(call);
      this.#stuckRows.get(call.row!)?.waiting.delete(call);
      return;
    }
    call.state = 'overdue';
    this.#sent--;
    if (REQUESTS_ARE_ISOLATED) return;
    this.#overdue.add(call);
    this.#room = LEAST_ROOM;
    if (call.row !== undefined) this.#block(call.row, call, began);
  }

  /** One lost write is tried again at once. After that, each pause is four times the last. */
  #block(row: string, call: Call, began: number): void {
    let stuck = this.#stuckRows.get(row);
    if (stuck === undefined) {
      stuck = { overdue: new Set(), waiting: new Set(), rounds: 0, blockedUntil: 0 };
      this.#stuckRows.set(row, stuck);
    }
    stuck.overdue.add(call);
    // Writes that were under way together count once.
    if (began + 1 < stuck.blockedUntil) return;
    const pause = this.#timeout * (4 ** stuck.rounds++ - 1);
    stuck.blockedUntil = performance.now() + pause;
  }

  #free(row: string, call: Call, wasInTime: boolean): void {
    const stuck = this.#stuckRows.get(row);
    stuck?.overdue.delete(call);
    if (stuck === undefined || (!wasInTime && stuck.overdue.size > 0)) return;
    this.#stuckRows.delete(row);
    for (const next of stuck.waiting) if (!this.#holdsBack(next)) this.#send(next);
  }
}
