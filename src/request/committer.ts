import { SessionError } from '../errors.ts';
import type { Client } from '../http/client.ts';
import { NO_ENTRIES, type Call, type Step } from '../session/steps.ts';
import type { Workspace } from '../session/workspace.ts';
import { headersSent, type Batch, type DropReason, type Operation, type Outcome } from './batch.ts';
import { Change } from './change.ts';
import type { Context } from '../engine/context.ts';
import { create } from './create.ts';
import { endSession } from '../endings/end.ts';
import { Intent } from './intent.ts';
import type { Arrival, Held } from './open.ts';
import { Renew } from './renew.ts';
import type { Token } from '../record/token.ts';
import { isUpkeepDue } from '../record/upkeep.ts';

/** A batch, and what it was taken from. */
interface Work {
  readonly batch: Batch;
  readonly operation: Operation;
  readonly intent: Intent;
  readonly epoch: number;
}

/** Stores what one request has done, one batch at a time, and keeps track of the record it holds. */
export class Committer {
  /** Replaced when the session is destroyed. */
  intent: Intent;
  /** What the client has yet to be told: a token, or `null` to forget the one it has. */
  send: Token | null | undefined;
  passive = false;
  /** The headers have left. */
  sent = false;
  readonly client: Client | undefined;
  readonly #context: Context;
  readonly #workspace: Workspace;
  /** Loses its claims once they have been acted on. */
  #arrival: Arrival;
  #held: Held | undefined;
  /** `destroy` awaits the store. After a failure, only a commit that is asked for tries again. */
  #ending: 'pending' | 'failed' | undefined;
  /** Work that failed, and may or may not have been applied. */
  #doubtful: Work | undefined;
  #upkept = false;
  /** Stays set, since pending steps and instances can both still hold the old session's data. */
  #afresh = false;
  /** Present while the store is being waited for. */
  #waiting: (() => void)[] | undefined;

  constructor(
    context: Context,
    workspace: Workspace,
    arrival: Arrival,
    client: Client | undefined,
  ) {
    this.#context = context;
    this.#workspace = workspace;
    this.#arrival = arrival;
    this.#held = arrival.held;
    this.client = client;
    this.intent = new Intent(context.config);
  }

  get held(): Held | undefined {
    return this.#ending === undefined ? this.#held : undefined;
  }

  /** The old CSRF secret, while the request's token is one from before a renewal. */
  get replacedCsrf(): string | undefined {
    return this.#arrival.csrf;
  }

  /** Whether a logout awaits the store, or a write is under way. */
  get unsettled(): boolean {
    return this.#ending === 'pending' || this.#waiting !== undefined;
  }

  /** `flush` for a response, which returns a promise only if there is anything to do. */
  commit(upkeep: boolean): Promise<void> | undefined {
    if (this.#ending !== undefined || this.#waiting !== undefined || this.#doubtful !== undefined) {
      return this.flush(upkeep, false);
    }
    const due = upkeep && !this.#upkept;
    const work = this.#workspace.dirty || this.#hasIntent() || (due && this.#isUpkeepDue());
    return work
      ? this.#exclusively(() => this.#store(this.#workspace.take(true), due, false))
      : undefined;
  }

  destroy(): void {
    this.#ending = 'pending';
    this.#doubtful = undefined;
    this.intent = new Intent(this.#context.config);
    this.#workspace.reset();
  }

  /** Stores a logout and nothing else. */
  settle(): Promise<void> {
    return this.#exclusively(async () => {
      if (this.#ending === 'pending') await this.#end(true);
    });
  }

  /** `strict` makes dropped changes an error whatever `droppedWrites` says. */
  flush(upkeep: boolean, strict: boolean): Promise<void> {
    return this.#exclusively(async () => {
      if (this.#ending !== undefined) await this.#end(!strict);
      if (this.#doubtful !== undefined) await this.#perform(this.#doubtful, strict);
      const due = upkeep && !this.#upkept;
      const steps = this.#workspace.take();
      if (steps.length > 0 || this.#hasIntent() || (due && this.#isUpkeepDue())) {
        await this.#store(steps, due, strict);
      }
    });
  }

  transact(call: Call): Promise<unknown> {
    return this.#exclusively(async () => {
      if (this.#ending !== undefined) await this.#end(false);
      if (this.#doubtful !== undefined) await this.#perform(this.#doubtful, true, true);
      // There is no stored state of this user's to work on until the login is stored.
      const { renewal } = this.intent;
      if (renewal?.fresh || (renewal?.user !== undefined && this.replacedCsrf !== undefined)) {
        await this.#perform(this.#prepare([], true, false), true);
      }
      const work = this.#prepare([call], false, false);
      return this.#accept(work, await work.operation.run(), true).result;
    });
  }

  #store(steps: readonly Step[], upkeep: boolean, strict: boolean): Promise<void> {
    return this.#perform(this.#prepare(steps, true, upkeep), strict);
  }

  #hasIntent(): boolean {
    const { renewal, keep } = this.intent;
    return renewal !== undefined || (keep && this.#held?.record.head.keep !== true);
  }

  #isUpkeepDue(): boolean {
    const held = this.#held;
    return held !== undefined && isUpkeepDue(this.#context.config, this, held.record, held.token);
  }

  async #exclusively<T>(task: () => Promise<T>): Promise<T> {
    this.#context.enter();
    if (this.#waiting === undefined) this.#waiting = [];
    else await new Promise<void>((resolve) => this.#waiting!.push(resolve));
    try {
      return await task();
    } finally {
      const next = this.#waiting.shift();
      if (next === undefined) this.#waiting = undefined;
      next?.();
      this.#context.leave();
    }
  }

  /** `last`: no commit is still to come that would try again. */
  async #end(last: boolean): Promise<void> {
    const held = this.#held;
    const { endable = [], csrf, status } = this.#arrival;
    const forLogin = this.intent.renewal?.user !== undefined;
    try {
      if (held)
        await endSession(this.#context, held.token.id, { reason: 'logout', known: held, forLogin });
      for (const id of endable) await endSession(this.#context, id, { reason: 'logout' });
    } catch (error) {
      if (last) this.#ending = 'failed';
      throw error;
    }
    // A response to an unknown token could overtake a login, so it leaves the cookie alone.
    if (held !== undefined || (endable.length > 0 && status !== 'unknown')) this.send = null;
    this.#arrival = { status, csrf, id: this.#arrival.id };
    this.#held = this.#ending = this.#doubtful = undefined;
  }

  #prepare(steps: readonly Step[], withIntent: boolean, upkeep: boolean): Work {
    const context = this.#context;
    const { intent, client, passive, sent } = this;
    const held = this.#held;
    const renewal = withIntent ? intent.renewal : undefined;
    const isLogin = renewal?.user !== undefined;
    const csrf = held && !isLogin ? held.record.head.csrf : intent.ensureCsrf();
    const batch = {
      steps,
      renewal,
      csrf,
      keep: withIntent && intent.keep,
      client,
      passive,
      upkeep,
      sent,
      afresh: this.#afresh,
    };
    // The id that the handler may have seen is for the record that the renewal makes.
    const source = renewal === intent.renewal ? intent : new Intent(context.config);
    const mint = (): Token => source.takeToken();
    const once = (run: () => Promise<Outcome>): Operation => ({ run, inDoubt: false });

    let operation: Operation;
    if (sent && renewal !== undefined) operation = once(() => Promise.reject(headersSent()));
    else if (held && renewal) operation = new Renew(context, held, batch, mint);
    else if (held) operation = new Change(context, held, batch);
    else if (this.replacedCsrf !== undefined && !isLogin)
      operation = once(async () => ({ dropped: 'replaced' }));
    else operation = once(() => this.#create(batch, mint));
    return { batch, operation, intent, epoch: this.#workspace.epoch };
  }

  async #create(batch: Batch, mint: () => Token): Promise<Outcome> {
    const outcome = await create(this.#context, batch, mint);
    // While two of a browser's cookies are live neither works, and the new one would not either.
    // A login may need a session before it, for a CSRF token or an attempt counter.
    for (const id of outcome.held ? (this.#arrival.rivals ?? []) : []) {
      await endSession(this.#context, id, { reason: 'revoked' });
    }
    return outcome;
  }

  /** `aside`: the caller is not the one to hear that this work was dropped, so it stays pending. */
  async #perform(work: Work, strict: boolean, aside = false): Promise<void> {
    const { batch, operation, epoch } = work;
    const restore = (): void => {
      if (epoch === this.#workspace.epoch) this.#workspace.restore(batch.steps);
    };
    let outcome: Outcome;
    this.#doubtful = undefined;
    try {
      outcome = await operation.run();
    } catch (error) {
      if (isOnlyUpkeep(batch) && batch.upkeep) {
        const held = this.#held!;
        this.#upkept = true;
        return this.#context.events.report('upkeep', error, held.token.id, held.record.head.user);
      }
      if (operation.inDoubt) this.#doubtful = work;
      else restore();
      throw error;
    }
    if (aside && outcome.dropped !== undefined) restore();
    else this.#accept(work, outcome, strict);
  }

  #accept({ batch, intent, epoch }: Work, outcome: Outcome, strict: boolean): Outcome {
    const { held, send, dropped } = outcome;
    if (outcome.afresh) this.#afresh = true;
    if (batch.upkeep) this.#upkept = true;
    if (batch.keep) intent.keep = false;
    if (batch.renewal !== undefined && batch.renewal === intent.renewal) intent.renewal = undefined;
    if (send !== undefined) this.send = send;
    if (held !== undefined) {
      this.#held = held ?? undefined;
      // A session of its own takes the place of a replaced one.
      if (this.replacedCsrf !== undefined) this.#arrival = { status: 'replaced' };
      if (intent.renewal?.user === undefined) intent.csrf = undefined;
      if (epoch === this.#workspace.epoch)
        this.#workspace.rebase(held?.record.models ?? NO_ENTRIES, strict);
    }
    if (dropped !== undefined) {
      // Whatever it was, the token is dead now, and sending it could displace a live one.
      this.send &&= undefined;
      if (!isOnlyUpkeep(batch)) this.#drop(batch, dropped, strict);
    }
    return outcome;
  }

  #drop({ steps, renewal }: Batch, reason: DropReason, strict: boolean): void {
    const { config, events } = this.#context;
    const held = this.#held;
    events.emit('dropped', {
      id: held?.token.id ?? this.#arrival.id ?? this.intent.id,
      userId: held?.record.head.user,
      reason,
    });
    const matters = steps.some((step) => !step.housekeeping) || (strict && renewal !== undefined);
    if (!matters || (!strict && config.droppedWrites === 'ignore')) return;
    throw new SessionError(
      'WRITE_DROPPED',
      `The session ${reason === 'expired' ? 'expired' : `was ${reason}`} before this request's changes could be stored`,
    );
  }
}

function isOnlyUpkeep({ steps, renewal, keep }: Batch): boolean {
  return steps.length === 0 && renewal === undefined && !keep;
}
