/** Servers, triggers and wrappers quote a statement's values in their errors, which are logged. */
import { Buffer } from 'node:buffer';
import { messageOf } from '../../base/errors.ts';

/** So many characters in common with a record are taken for a quotation. */
const QUOTATION = 12;

/** The rest of a longer message is dropped unread. */
const LONGEST_MESSAGE = 500;

/** Where MySQL quotes a value, which it may shorten or escape past recognition. */
const MYSQL_QUOTE = /(?<=value: |near )'/;

/** The error itself, or a copy that ends where its message begins to quote one of the records. */
export function withoutData(error: unknown, records: readonly { data: string }[]): unknown {
  const message = messageOf(error);
  const spellings = records.flatMap(({ data }) => {
    const bytes = Buffer.from(data);
    return [data, bytes.toString('hex'), bytes.toString('base64')].map((one) => one.toLowerCase());
  });
  const isQuotation = (text: string): boolean =>
    text.length === QUOTATION && spellings.some((one) => one.includes(text.toLowerCase()));

  const most = Math.min(MYSQL_QUOTE.exec(message)?.index ?? message.length, LONGEST_MESSAGE);
  let end = 0;
  while (end < most && !isQuotation(message.slice(end, end + QUOTATION))) end++;
  if (end === message.length) return error;

  const { code, errno, sqlState } = Object(error) as Record<string, unknown>;
  const copy = new Error(`${message.slice(0, end)}[the rest may quote a session]`);
  return Object.assign(copy, { code, errno, sqlState });
}
