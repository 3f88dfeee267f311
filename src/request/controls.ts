/* The narrow views of a request that extensions and `refresh` are given. */
import { Workspace } from '../changes/workspace.ts';
import { changeSession } from './commit/change.ts';
import type { Committer } from './commit/committer.ts';
import { writeDropped } from './commit/plan.ts';
import type { Controls, Turn, Turns } from './extension.ts';
import type { SessionView } from './session-view.ts';
import type { RequestState } from './state.ts';

/** Until the session has been opened there is no view, and only `config` is of use. */
export function controlsOf(
  state: RequestState,
  view: () => SessionView,
  committer: Committer,
): Controls {
  return {
    config: state.context.config,
    get epoch() {
      return state.workspace.epoch + state.workspace.discards;
    },
    get sent() {
      return state.phase.sent;
    },
    get head() {
      return view().head;
    },
    get lasting() {
      const { held, renewal } = state;
      return held && !renewal ? { id: held.token.id, head: held.record.head } : undefined;
    },
    get renewal() {
      return state.renewal;
    },
    get replaced() {
      const { replaced } = state.opening;
      return replaced && { user: replaced.record.head.user };
    },
    get isPrefetch() {
      return state.isPrefetch;
    },
    erase: (erasure) => view().erase(erasure),
    nextId: () => state.nextId(),
    swapNextToken: (token) => state.swapNextToken(token),
    retime: (lifetime) => view().retime(lifetime),
    leaveRoom: (milliseconds) => void (state.room = milliseconds),
    commitLate: () => committer.commit('late-commit'),
    report: (reason, error) => state.context.events.report(reason, error, state.id, state.userId),
  };
}

export function turnsOf(state: RequestState, committer: Committer): Turns {
  const write: Turn['write'] = (target, steps, decide, seenUpdates) => {
    const plan = { ...state.plan(steps, 'steps'), seenUpdates };
    const commit = changeSession(state.context, plan, target, decide);
    return async () => {
      const outcome = await committer.run(commit, 'refresh');
      if (target === state.held && outcome.held !== undefined) state.accept(plan, outcome, 'show');
      return outcome;
    };
  };
  return {
    context: state.context,
    readOnly: state.readOnly,
    workspace: state.workspace,
    scratch: (models) => new Workspace(state, models),
    storeNow: (steps) => committer.storeNow(steps, 'refresh'),
    inTurn: (task) =>
      committer.withStored('refresh', () => {
        if (state.replaced) throw writeDropped('replaced');
        return task({ held: state.held, write });
      }),
  };
}
