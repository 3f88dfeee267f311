import { digest, parseUserId } from '../../record/token.ts';
import { isObject, type Json } from './models.ts';

/** Who the data says is logged in. */
export type UserReader = (data: Json) => string | undefined;

export function userReader(pick: (data: Json) => unknown = passportUser): UserReader {
  return (data) => {
    const user = pick(data);
    // Passport draws the same line.
    return user || user === 0 ? parseUserId(user) : undefined;
  };
}

/** A user without an id is still bound, by a hash, so that its login and logout count as such. */
function passportUser({ passport }: Json): unknown {
  const user = isObject(passport) ? passport.user : undefined;
  if (!user) return user;
  const id = isObject(user) ? (user.id ?? user._id) : user;
  return typeof id === 'number' || (typeof id === 'string' && id !== '') ? id : digest(user);
}
