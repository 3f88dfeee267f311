import { testServer } from 'session-models/testing';

/**
 * A server for the app to call. `/meet/<n>` answers once n requests wait there. `/hop` answers at
 * once, unless it is one that `holdHop` asked for.
 */
export async function startGate() {
  const waiting: (() => void)[] = [];
  let hold: { skip: number; reached(release: () => void): void } | undefined;
  const server = await testServer((request, response) => {
    const release = () => void response.end();
    const [, route, count] = request.url!.split('/');
    if (route === 'meet') {
      if (waiting.push(release) === Number(count)) for (const go of waiting.splice(0)) go();
    } else if (hold?.skip === 0) {
      hold.reached(release);
      hold = undefined;
    } else {
      if (hold) hold.skip--;
      release();
    }
  });
  return {
    ...server,
    /** Lets `skip` store calls pass and holds the next. Resolves then, to what releases it. */
    holdHop: (skip: number) => new Promise<() => void>((reached) => (hold = { skip, reached })),
  };
}
