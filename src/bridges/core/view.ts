import type { Bridge } from './bridge.ts';

/** What every library's session object extends. Its own enumerable properties are the data. */
export class BaseView {
  constructor(bridge: Bridge) {
    // This may be a proxy, which then gets the subclass's private fields too.
    return bridge.observe(this);
  }
}

// Hides Object's accessor, so that `session[name]` treats this name as it does any other.
Object.defineProperty(BaseView.prototype, '__proto__', { value: undefined, writable: true });
