import { clientAddress, type ProxyTest } from './client-address.ts';
import { headerOf, type HttpRequest, type NodeRequest, type RequestView } from './request.ts';

/** The view of a request that transports and fingerprints get. Nothing is worked out unasked. */
export class Client implements RequestView {
  readonly request: HttpRequest;
  readonly #peer: string | undefined;
  readonly #isProxy: ProxyTest;

  constructor(request: HttpRequest, remoteAddress: string | undefined, isProxy: ProxyTest) {
    this.request = request;
    // Read now: a socket forgets its peer when it closes.
    this.#peer = remoteAddress ?? (request as NodeRequest).socket?.remoteAddress;
    this.#isProxy = isProxy;
  }

  get url(): string {
    return this.request.url ?? '/';
  }

  get ip(): string | undefined {
    return clientAddress(this.#peer, this.header('x-forwarded-for'), this.#isProxy);
  }

  header(name: string): string | undefined {
    return headerOf(this.request, name.toLowerCase());
  }
}
