export { storeContract } from './store-contract.ts';
export { testClient, type TestClient } from './test-client.ts';
export { testClock, type TestClock } from './test-clock.ts';
export { testServer, type TestServer } from './test-server.ts';
export { testSession } from './test-session.ts';
