type WaitUntil = (work: Promise<unknown>) => void;

/**
 * workerd cancels a request as soon as its client has gone, except for work that was given to
 * `waitUntil`. Each framework passes that function on in its own way, or not at all, so this is the
 * runtime's own. An import of it would have to be resolved by every bundler, for every runtime.
 */
export const waitUntil: WaitUntil | undefined = (
  globalThis.process?.getBuiltinModule?.('cloudflare:workers') as
    | { waitUntil?: WaitUntil }
    | undefined
)?.waitUntil;
