/**
 * Collects the calls of one turn of the event loop, and sends them together.
 *
 * A group is closed before it is sent, and no group waits for another. A call that the group does
 * not settle gets the answer `ALONE`, and its caller then makes it in the ordinary way, in its own
 * asynchronous context. That is the answer to a call that has no company, too.
 */
import { AsyncResource } from 'node:async_hooks';
import { setImmediate } from 'node:timers';
import { REQUESTS_ARE_ISOLATED } from '../../base/runtime.ts';

export const ALONE: unique symbol = Symbol('alone');
export type Alone = typeof ALONE;

/** A Worker may make as few as 50 calls in all, and D1 takes 100 values in a statement. */
const GROUP_CALLS = REQUESTS_ARE_ISOLATED ? 100 : 32;

/** More calls than this go as two groups at least, so that one is answered while the server works on the other. */
const SINGLE_GROUP_CALLS = REQUESTS_ARE_ISOLATED ? GROUP_CALLS : 16;

/** Taken as the module loads, so that an application's fake timers cannot stop the store. */
const soon: (task: () => void) => unknown = REQUESTS_ARE_ISOLATED
  ? (task) => queueMicrotask(task)
  : setImmediate;

interface Waiter<Call, Answer> {
  readonly call: Call;
  resolve(answer: Answer | Alone): void;
  reject(error: unknown): void;
}

/** `send` gets two calls or more, and gives an answer for each. If it fails, they all fail. */
export function grouped<Call, Answer>(
  send: (calls: Call[]) => Promise<(Answer | Alone)[]>,
): (call: Call) => Promise<Answer | Alone> {
  let waiting: Waiter<Call, Answer>[] = [];

  // A shared statement belongs to no one request, so it runs in the context that made the store.
  const sendShared = REQUESTS_ARE_ISOLATED ? send : AsyncResource.bind(send);

  async function settle(group: Waiter<Call, Answer>[]): Promise<void> {
    if (group.length === 1) return group[0]!.resolve(ALONE);
    try {
      const answers = await sendShared(group.map(({ call }) => call));
      group.forEach((waiter, at) => waiter.resolve(answers[at] as Answer | Alone));
    } catch (error) {
      for (const waiter of group) waiter.reject(error);
    }
  }

  function flush(): void {
    const all = waiting;
    waiting = [];
    const least = all.length > SINGLE_GROUP_CALLS ? 2 : 1;
    const size = Math.ceil(all.length / Math.max(least, Math.ceil(all.length / GROUP_CALLS)));
    for (let at = 0; at < all.length; at += size) void settle(all.slice(at, at + size));
  }

  return (call) =>
    new Promise((resolve, reject) => {
      if (waiting.push({ call, resolve, reject }) === 1) soon(flush);
    });
}
