import { testClock } from 'session-models/testing';
import { expect, test } from 'vitest';

test('a clock starts at the present, and moves only when it is told to', () => {
  const before = Date.now();
  const { now, advance } = testClock();
  const start = now();
  expect(start).toBeGreaterThanOrEqual(before);
  expect(start).toBeLessThanOrEqual(Date.now());
  advance('5m');
  advance('0ms');
  expect(now()).toBe(start + 300_000);
});

test.for([new Date(86_400_000), '1970-01-02T00:00:00Z', 86_400_000])(
  'a clock starts at %s',
  (start) => expect(testClock(start).now()).toBe(86_400_000),
);

test('a clock refuses a start that is no date, and a step with no unit or backwards', () => {
  expect(() => testClock('soon')).toThrow('start must be a date');
  expect(() => testClock().advance(5 as never)).toThrow('must be a duration with a unit');
  expect(() => testClock().advance('-5m')).toThrow('must be a duration with a unit');
});
