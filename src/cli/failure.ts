import { messageOf } from '../base/errors.ts';

/** The arguments make no sense, and nothing was done. */
export class WrongCall extends Error {}

/** An error as one line, with the code that a driver may give in the place of a message. */
export function lineFor(error: unknown): string {
  const { code, cause } = Object(error) as { code?: unknown; cause?: { code?: unknown } };
  const text = messageOf(error).trim();
  const isBare = text === '' || text.endsWith(':');
  return (isBare ? `${text} ${messageOf(cause?.code ?? code ?? 'no reason given')}` : text)
    .replace(/\s*\n\s*/g, ' ')
    .replace(/(:\/\/[^\s/:@]*:)\S*@/g, '$1…@')
    .trim();
}

/** Fails with `message` if the work takes longer. The work itself goes on. */
export async function within<T>(time: number, work: Promise<T>, message: string): Promise<T> {
  let timer: ReturnType<typeof setTimeout> | undefined;
  const late = new Promise<never>((_resolve, reject) => {
    timer = setTimeout(() => reject(new Error(message)), time);
  });
  return Promise.race([work, late]).finally(() => clearTimeout(timer));
}
