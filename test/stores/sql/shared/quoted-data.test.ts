import { postgresStore } from 'session-models/postgres';
import { expect, test } from 'vitest';
import { newRecord } from '../../../../src/testing/store-probes.ts';

const record = newRecord({ data: '{"card":"4242 4242 4242 4242"}' });

/** The failure of a write through a wrapper that throws what `errorFor` makes of the data. */
function failureOf(errorFor: (data: Buffer) => unknown): Promise<any> {
  const store = postgresStore({ query: ({ values }) => Promise.reject(errorFor(values[1])) });
  return store.create('a', record).catch((error) => error);
}

test.for(['utf8', 'hex', 'base64'] as const)(
  'a message ends where it quotes a record in %s',
  async (as) => {
    const error = await failureOf((data) =>
      Object.assign(new Error(`Failed with: ${data.toString(as)}`), { code: 'EPIPE', data }),
    );
    expect(error.message).toBe('Failed with: [the rest may quote a session]');
    expect({ ...error }).toEqual({ code: 'EPIPE' });
    expect(error.stack).not.toContain('4242');
  },
);

test('an error that quotes nothing is passed on as it is', async () => {
  const error = new Error('Connection terminated unexpectedly');
  expect(await failureOf(() => error)).toBe(error);
});
