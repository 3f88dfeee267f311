import type { Model } from '../../contract/model.ts';
import type { HeaderList } from '../../http/cache-headers.ts';

/** A session of another library, whose cookie the request bears with a valid signature. A bridge provides it. */
export interface OldSession {
  readonly id: string;
  /** Not empty. A token derived under any of them is recognised. */
  readonly secrets: readonly (string | Uint8Array)[];
  /** The headers that expire its cookies, except one that ours takes the place of. */
  readonly clearCookie: HeaderList;
  /** The model in which the bridge keeps that library's data. */
  readonly model: Model;
  load(now: number): Promise<OldContents | undefined>;
  remove(): Promise<unknown>;
}

/** What the old store held. */
export interface OldContents {
  /** Instances of models. */
  readonly models: readonly object[];
  readonly user: string | undefined;
  /** When it ends whatever the user does, if ever. */
  readonly deadline: number | undefined;
  /** How long it lasts unused. Without this or a deadline, its cookie ends with the browser. */
  readonly idle: number | undefined;
}
