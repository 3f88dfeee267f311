import { messageOf } from '../../base/errors.ts';

const UNAUTHORIZED = 13;

/** The number that the server refused a command with. It is absent if no answer came. */
export function serverCode(error: unknown): number | undefined {
  const { code } = Object(error) as { code?: unknown };
  return typeof code === 'number' ? code : undefined;
}

/**
 * An error that is safe to log. The server quotes commands and documents in its messages, and the
 * driver attaches more of them, so only the name, the code and the words before a quotation are kept.
 */
export function withoutData(error: unknown, collection: string): Error {
  const code = serverCode(error);
  let message = messageOf(error);
  if (code !== undefined) {
    const { codeName = 'code' } = error as { codeName?: string };
    message = `${message.split(/[{["']/, 1)[0]!.trim()} (${codeName} ${code})`;
  }
  if (code === UNAUTHORIZED) {
    message += `. The MongoDB user needs the role readWrite, or find, insert, update and remove on the collection "${collection}"`;
  }
  const name = error instanceof Error ? error.name : 'Error';
  return Object.assign(new Error(message), { name, code });
}
