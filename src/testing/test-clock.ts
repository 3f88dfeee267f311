import { parseDuration, type Duration } from '../base/duration.ts';

/** A clock that stands still until it is moved. Its members work detached from it. */
export interface TestClock {
  /** Milliseconds since 1970. Pass it on: `createSessions({ store, now: clock.now })`. */
  readonly now: () => number;
  /** Moves it forward. No timer fires, and a store's server keeps its own time. */
  readonly advance: (duration: Duration) => void;
}

/** `start` is a date, its ISO text, or milliseconds since 1970. Default: the present. */
export function testClock(start: Date | string | number = Date.now()): TestClock {
  let time = new Date(start).getTime();
  if (Number.isNaN(time)) {
    throw new TypeError('testClock: start must be a date, or milliseconds since 1970');
  }
  return {
    now: () => time,
    advance(duration) {
      time += parseDuration(duration, 'The argument of advance()', 0);
    },
  };
}
