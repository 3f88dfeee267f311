import type { ServerResponse } from 'node:http';
import { Stream } from 'node:stream';

export type Method = (this: ServerResponse, ...args: unknown[]) => unknown;

/** The methods of a response that make bytes leave. `flush` is added by `compression`. */
export type OutputName = 'write' | 'end' | 'flushHeaders' | 'flush';

export type Methods = Record<OutputName | 'writeHead' | 'setHeader' | 'on', Method>;

export function methodsOf(response: ServerResponse): Methods {
  return response as unknown as Methods;
}

/** How far the handler believes the response to have come, while its output is held back. */
export type Pretence = 'nothing' | 'headersSent' | 'writableEnded';

const PRETENCE: unique symbol = Symbol('pretence');

type Pretender = ServerResponse & { [PRETENCE]?: Pretence };

// The getters are shared, so that responses keep one hidden class.
const HEADERS_SENT: PropertyDescriptor = {
  configurable: true,
  get(this: Pretender) {
    return this[PRETENCE] !== 'nothing' || inherited(this, 'headersSent');
  },
};
const WRITABLE_ENDED: PropertyDescriptor = {
  configurable: true,
  get(this: Pretender) {
    return this[PRETENCE] === 'writableEnded' || inherited(this, 'writableEnded');
  },
};

function inherited(response: ServerResponse, name: string): unknown {
  return Reflect.get(Object.getPrototypeOf(response) as object, name, response);
}

/** Makes the response read as it would if the held output had left. */
export function pretend(response: Pretender, pretence: Pretence): void {
  if (response[PRETENCE] === undefined) {
    if (pretence === 'nothing') return;
    Object.defineProperty(response, 'headersSent', HEADERS_SENT);
  }
  if (pretence === 'writableEnded' && !isCollected(response)) {
    Object.defineProperty(response, pretence, WRITABLE_ENDED);
  }
  response[PRETENCE] = pretence;
}

/**
 * Whether the output goes to an imitation of a socket, as on Lambda. What collects it there takes
 * `writableEnded` to mean that it has all of it.
 */
function isCollected({ socket }: ServerResponse): boolean {
  return Boolean(socket) && !(socket instanceof Stream);
}

/**
 * Answers a call whose output will never leave, as a closed connection would. Its callback waits
 * for the real close, so that the handler's reaction cannot overtake the error response.
 */
export function discard(response: ServerResponse, name: OutputName, args: unknown[]): unknown {
  const callback = args.find((arg) => typeof arg === 'function') as Method | undefined;
  if (callback !== undefined) {
    const error =
      name === 'write' ? new Error('The response was replaced by an error response') : undefined;
    const call = (): unknown => callback.call(response, error);
    if (response.closed || response.writableFinished) setImmediate(call);
    else response.once('close', call);
  }
  return name === 'end' ? response : false;
}
