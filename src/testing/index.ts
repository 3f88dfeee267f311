export type { Cookie, CookieJar } from './cookie-jar.ts';
export type { TestRequestInit } from './request.ts';
export type { SessionSeed } from './seed.ts';
export {
  storeContract,
  type StoreContractCase,
  type StoreContractOptions,
} from './store-contract.ts';
export { testClient, type TestClient, type TestClientOptions } from './test-client.ts';
export { testClock, type TestClock } from './test-clock.ts';
export { testServer, type TestServer } from './test-server.ts';
export { testSession, type TestSessionOptions } from './test-session.ts';
