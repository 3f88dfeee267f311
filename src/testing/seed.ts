import type { HeaderList } from '../request/exchange.ts';
import type { Sessions } from '../contract/sessions.ts';
import { describe } from '../codec/describe.ts';
import type { Model } from '../contract/model.ts';
import type { Lifetime, Session } from '../contract/session.ts';

/** What a session holds when a test begins. */
export interface SessionSeed {
  /** Instances, at most one of each model. They are copied, so a fixture can be used again. */
  readonly models?: readonly object[] | undefined;
  /** The user who is logged in. Default: none. */
  readonly userId?: string | number | bigint | undefined;
  /** For `session.values`. Default: none. */
  readonly values?: Readonly<Record<string, unknown>> | undefined;
  /** Default: that of the `Sessions`. */
  readonly lifetime?: Lifetime | undefined;
}

export const SEED_OPTIONS: readonly string[] = ['models', 'userId', 'values', 'lifetime'];

/** Stores a new session, and gives the headers that hand over its token. */
export async function storeSeed(sessions: Sessions, seed: SessionSeed): Promise<HeaderList> {
  const { models = [], userId, values, lifetime } = seed;
  if (!Array.isArray(models)) throw new TypeError('models must be a list: [new Cart()]');

  const session = await sessions.open({ token: undefined });
  if (userId === undefined) session.renew(lifetime);
  else session.login(userId, lifetime);
  session.create();
  if (values !== undefined) session.values.assign(values);

  const keys = new Set<string>();
  for (const [at, instance] of (models as readonly object[]).entries()) {
    const model = (Object.getPrototypeOf(instance ?? {}) as { constructor: Model } | null)
      ?.constructor;
    if (typeof model?.key !== 'string') {
      throw new TypeError(
        `models[${at}] must be an instance of a class with a static key, such as new Cart()`,
      );
    }
    if (keys.has(model.key)) throw new TypeError(`models holds "${model.key}" twice`);
    keys.add(model.key);
    put(session, model, instance);
  }
  return sessions.commit(session);
}

function put(session: Session, model: Model, instance: object): void {
  const { root, isEmpty } = describe(model);
  const { custom } = root;
  if (custom === undefined) {
    Object.assign(session.get(model), instance);
    return;
  }
  if (isEmpty?.call(instance)) return;

  // Hidden state cannot be assigned, so a stand-in stores what the instance converts itself to.
  class StandIn {
    static readonly key = model.key;
    static readonly version = model.version;
    static readonly types = model.types;
    static readonly schema = model.schema;
    data = custom!.toJSON(root.create());

    static fromJSON(data: unknown): StandIn {
      return Object.assign(new StandIn(), { data });
    }

    toJSON(): unknown {
      return this.data;
    }
  }
  session.get(StandIn).data = custom.toJSON(instance);
}
