/*
 * Puts a deadline on each store call, and bounds how many a store has in hand.
 *
 * A driver cannot take back a call, so in an outage it would queue them all, and work through them
 * afterwards ahead of live ones. So calls beyond a limit wait here, and one whose deadline passes is
 * never sent. The newest goes first, since the oldest would time out on its way. A call is `waiting`, `sent`, `overdue` (its caller has had a timeout, and the store
 * still has it) or `over`.
 */
import { AsyncResource } from 'node:async_hooks';
import { SessionError } from '../../base/errors.ts';
import { REQUESTS_ARE_ISOLATED } from '../../base/runtime.ts';
import { StuckRows } from './stuck-rows.ts';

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

/** The limit grows from the first to the second, for as long as a busy store answers in time. */
const LEAST_ROOM = 128;
const MOST_ROOM = 4096;

/** For each answer, so that the limit is eight times as high after one round trip. */
const GROWTH = 7;

export class Traffic {
  readonly #timeout: number;
  readonly #store: string;
  /** The oldest first. */
  readonly #waiting: Call[] = [];
  /** Those since the last answer that came in time. Earlier ones may be lost for good. */
  readonly #overdue = new Set<Call>();
  readonly #stuckRows: StuckRows<Call>;
  #answers = 0;
  #sent = 0;
  #room = LEAST_ROOM;
  #latest: Deadline | undefined;
  #probe: ReturnType<typeof setTimeout> | undefined;

  constructor(timeout: number, store: string) {
    this.#timeout = timeout;
    this.#store = store;
    this.#stuckRows = new StuckRows(timeout);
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
      this.#answers++;
      if (--call.deadline!.open === 0) clearTimeout(call.deadline!.timer);
      if (this.#overdue.size > 0) this.#overdue.clear();
      if (this.#waiting.length > 0) this.#room = Math.min(this.#room + GROWTH, MOST_ROOM);
      else if (this.#sent < LEAST_ROOM / 2) this.#room = LEAST_ROOM;
    } else {
      this.#overdue.delete(call);
    }
    for (const next of this.#stuckRows.answered(call.row, wasInTime)) {
      if (!this.#holdsBack(next)) this.#send(next);
    }
    while (this.#waiting.length > 0 && this.#hasRoom) this.#send(this.#waiting.pop()!);
  }

  get #hasRoom(): boolean {
    return this.#sent + this.#overdue.size < this.#room;
  }

  /** Puts the call where it has to wait, if it has to. */
  #holdsBack(call: Call): boolean {
    if (this.#stuckRows.holdsBack(call.row, call)) return true;
    if (this.#hasRoom) return false;
    this.#wait(call);
    return true;
  }

  /** Overdue calls may never be answered, so now and then the newest call goes out to ask. */
  #wait(call: Call): void {
    this.#waiting.push(call);
    this.#probe ??= setTimeout(() => {
      this.#probe = undefined;
      const newest = this.isStalled ? this.#waiting.pop() : undefined;
      if (newest !== undefined) this.#send(newest);
    }, this.#timeout / 2);
    this.#probe.unref?.();
  }

  #send(call: Call): void {
    if (call.state !== 'waiting') return;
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
      for (const call of deadline.calls) if (call.state !== 'over') this.#timeOut(call);
      this.#dropExpired();
    }, this.#timeout);
    const deadline: Deadline = { began, calls: [], timer, open: 0 };
    return (this.#latest = deadline);
  }

  /** Deadlines pass in order, so those calls come first. `#send` passes over any that a stuck row let in late. */
  #dropExpired(): void {
    const first = this.#waiting.findIndex((call) => call.state === 'waiting');
    this.#waiting.splice(0, first < 0 ? this.#waiting.length : first);
  }

  #timeOut(call: Call): void {
    const message = `The ${this.#store} took more than ${this.#timeout} ms to ${call.operation}`;
    call.reject(new SessionError('STORE_TIMEOUT', message));
    if (call.state === 'waiting') {
      call.state = 'over';
      this.#stuckRows.forget(call.row, call);
      return;
    }
    call.state = 'overdue';
    this.#sent--;
    if (REQUESTS_ARE_ISOLATED) return;
    this.#overdue.add(call);
    this.#room = LEAST_ROOM;
    if (call.row !== undefined) this.#stuckRows.timedOut(call.row, this.#answers);
  }
}
