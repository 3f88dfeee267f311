import { SessionError } from 'session-models';
import { expect, test, vi } from 'vitest';

test('instanceof SessionError holds for the errors of another copy of the package', async () => {
  vi.resetModules();
  const copy = await import('session-models');
  expect(copy.SessionError).not.toBe(SessionError);
  expect(new copy.SessionError('STORE_FAILED', 'down')).toBeInstanceOf(SessionError);
});

test('it holds for nothing else, and a subclass knows only its own', () => {
  class Special extends SessionError {}
  const lookalike = Object.assign(new Error('down'), { name: 'SessionError' });
  for (const value of [lookalike, null, undefined, 'text']) {
    expect(value instanceof SessionError).toBe(false);
  }
  expect(new Special('STORE_FAILED', 'down')).toBeInstanceOf(SessionError);
  expect(new Special('STORE_FAILED', 'down')).toBeInstanceOf(Special);
  expect(new SessionError('STORE_FAILED', 'down')).not.toBeInstanceOf(Special);
});
