import { digest, parseUserId } from '../../record/token.ts';
import type { Library } from './library.ts';
import { isObject, type Json } from './models.ts';
import { passportUser } from './passport.ts';

export interface User {
  readonly id: string;
  /** Only for a Passport user without an id, whose `id` here is a hash of all that it holds. */
  readonly marks?: readonly Mark[];
}

/** A property that tells users apart. */
type Mark = readonly [name: string, path: string, value: unknown];

/** Who the data says is logged in. */
export type UserReader = (data: Json) => User | undefined;

const NAMES_A_PERSON = /^(?:sub|oid|uid|_?id|name_?id|user_?id|user_?name|login|e?mail)$/i;
const NAMES_A_REALM = /^(?:iss|issuer|provider|realm|tenant|tid)$|_id$|[a-z]I[dD]$/;

/** `pick` is the option `userId`. */
export function userReader(library: Library, pick?: (data: Json) => unknown): UserReader {
  return (data) => {
    const user = pick ? pick(data) : passportUser(library, data);
    // Passport draws the same line.
    if (!user && user !== 0) return undefined;
    if (pick) return { id: parseUserId(user) };
    const id = isObject(user) ? (user.id ?? user._id) : user;
    if (typeof id === 'number' || (typeof id === 'string' && id !== '')) return { id: `${id}` };
    // It is still bound, so that its login and its logout count as such.
    return { id: digest(user), marks: marksOf(user, '') };
  };
}

/**
 * Whether a change of the data left the user as who they were. One without an id may hold an access
 * token or a name that changes, so that is judged by its marks, and by how it was changed. A login
 * can bring anyone, and there only OpenID Connect's subject is proof enough.
 */
export function isSameUser(before: User, after: User, how: 'in place' | 'copy' | 'login'): boolean {
  if (before.id === after.id) return true;
  if (before.marks === undefined || after.marks === undefined) return false;
  if (JSON.stringify(before.marks) !== JSON.stringify(after.marks)) return false;
  if (how === 'in place') return true;
  return after.marks.some(([name]) =>
    how === 'copy' ? NAMES_A_PERSON.test(name) : name === 'sub',
  );
}

/** The properties in which the reader looks for a user when there is none. */
export function namesRead(userOf: UserReader): Set<string> {
  const names = new Set<string>();
  userOf(new Proxy({}, { get: (_data, name) => void names.add(String(name)) }));
  return names;
}

function marksOf(holder: unknown, path: string): Mark[] {
  if (!isObject(holder)) return [];
  return Object.keys(holder)
    .toSorted()
    .flatMap((name): Mark[] => {
      const value = holder[name];
      if (isObject(value)) return marksOf(value, `${path}${name}.`);
      const isMark = NAMES_A_PERSON.test(name) || NAMES_A_REALM.test(name);
      return isMark && value !== null && value !== '' ? [[name, path, value]] : [];
    });
}
