import { cookieValues } from '../http/cookie.ts';
import { isId } from '../record/token.ts';
import { WrongCall } from './failure.ts';
import type { Host } from './host.ts';

const LONGEST_INPUT = 65_536;
const TOKENS = /(?<![\w.-])[\w-]{22}(?=\.[\w-]{43}(?![\w.-]))/g;

/** All of a pipe, or one line of a terminal. */
export async function readInput(host: Host): Promise<string> {
  const stdin = host.stdin();
  if (stdin.isTTY) host.stderr.write('ID or cookie: ');
  let text = '';
  for await (const chunk of stdin) {
    text += String(chunk);
    if (text.length > LONGEST_INPUT || (stdin.isTTY && text.includes('\n'))) break;
  }
  text = text.trim();
  if (text === '' || text.length > LONGEST_INPUT || text.includes('\n'))
    throw new WrongCall('Standard input must hold one ID, on one line.');
  return text;
}

/** The id in an id, a token, or a header that holds one. No error repeats the text. */
export function idIn(given: string, cookieName: string | undefined): string {
  const text = given.trim().replace(/^(?:set-)?cookie: */i, '');
  const own = cookieName === undefined ? [] : cookieValues(text, cookieName);
  const value = own.join(' ') || text;
  const ids = new Set(value.match(TOKENS));
  if (ids.size > 1) throw new WrongCall('The ID holds several tokens. Give one of them.');
  const [id = value.replace(/^"(.*)"$/, '$1').replace(/\.[\w-]*$/, '')] = ids;
  if (isId(id)) return id;
  throw new Error('No live session has that ID: it is neither an id of 22 characters nor a token.');
}
