/* Works out from a view's data whether a user has logged in or out, and tells the session. */
import type { Library } from './library.ts';
import type { Link } from './link.ts';
import type { Json } from './models.ts';
import { onLogin, passportUser } from './passport.ts';
import { isSameUser, namesRead, type User, type UserReader } from './user.ts';

/** `perhaps logout` is a logout, unless a user appears in the data before the request ends. */
type Change = 'login' | 'reauthenticate' | 'logout' | 'perhaps logout' | undefined;

export class Logins {
  readonly #link: Link;
  readonly #library: Library;
  readonly #userOf: UserReader;
  /** The user in the data, when that was last read or written. */
  #user: User | undefined;
  /** The object that Passport's user then was in the view. */
  #userObject: unknown;
  /** Passport's login is a `regenerate`, and then the assignment of its user. */
  #passport: 'regenerated' | 'logged in' | undefined;
  /** What the handler has done that would be a logout, had the data shown a user. */
  #leaving: 'logout' | 'perhaps logout' | undefined;
  /** Whom a `regenerate` has logged out, in case they are about to log in again. */
  #left: { readonly userId: string; readonly labels: Readonly<Record<string, string>> } | undefined;

  constructor(link: Link, library: Library, userOf: UserReader) {
    this.#link = link;
    this.#library = library;
    this.#userOf = userOf;
  }

  /** The data has been read from the session. */
  read(data: Json): void {
    this.#user = this.#userOf(data);
  }

  shown(view: object): void {
    this.#userObject = passportUser(this.#library, view) ?? this.#userObject;
  }

  /** Whether the user is kept in a property of this name. */
  isUserAt(name: string): boolean {
    return namesRead(this.#userOf).has(name);
  }

  /** The handler has removed a property that it could not see. */
  removed(name: string): void {
    if (this.isUserAt(name)) this.#leaving = 'logout';
  }

  /** The handler has replaced all the data. A pending user is not in the data, and so stays. */
  cleared(): void {
    if (this.#link.replaced !== undefined) this.#leaving ??= 'perhaps logout';
  }

  /** Whether this is a login, a logout or neither only shows in what the handler stores next. */
  regenerate(mayBeLogout: boolean): void {
    const { userId, labels } = this.#link.session;
    // A user whom `session.login` bound is not in the data, so nothing could put them back.
    if (mayBeLogout && userId !== undefined && this.#user === undefined) {
      this.logOut();
      this.#left = { userId, labels };
    } else {
      this.#link.renew();
      if (mayBeLogout) this.#leaving ??= 'perhaps logout';
    }
    this.#passport = 'regenerated';
  }

  /** `view` is the session object after a `regenerate`. */
  awaitPassport(view: object): void {
    if (this.#library.userAt === 'passport' || this.#user === undefined) return;
    onLogin(view, () => this.passportAssigned());
  }

  passportAssigned(): void {
    if (this.#passport === 'regenerated') this.#passport = 'logged in';
  }

  changeOf(data: Json, view: object, user: User | undefined = this.#userOf(data)): Change {
    const link = this.#link;
    const before = this.#user;
    if (user === undefined) {
      if (before !== undefined) return 'logout';
      return this.#leaving !== undefined && link.hasHiddenUser ? this.#leaving : undefined;
    }
    const { userId } = link.session;
    const isLogin = this.#passport === 'logged in';
    const isInPlace = passportUser(this.#library, view) === this.#userObject;
    const how = isInPlace ? 'in place' : this.#passport ? 'login' : 'copy';
    const isSame = before !== undefined && isSameUser(before, user, how);
    if (!isLogin) return isSame || user.id === userId ? undefined : 'login';
    const isBound = user.id === userId || (isSame && user.marks && userId !== undefined);
    if (!isBound) return 'login';
    return link.isLoggingIn ? undefined : 'reauthenticate';
  }

  /** Acts on the change. `isLast` says that the handler will store nothing more. */
  apply(data: Json, view: object, isLast: boolean): Change {
    const link = this.#link;
    const user = this.#userOf(data);
    let change = this.changeOf(data, view, user);
    if (change === 'perhaps logout' && isLast) change = 'logout';
    if (change === 'logout') this.logOut();
    else if (change === 'login') this.#logIn(user!);
    // This never starts a session, so it cannot undo a logout.
    else if (change === 'reauthenticate') link.session.reauthenticate();
    if (user !== undefined || link.isLoggingIn) this.#leaving = undefined;
    if (this.#passport === 'logged in') this.#passport = undefined;
    this.#user = user;
    this.shown(view);
    return change;
  }

  logOut(): void {
    this.#link.logOut();
    this.#user = this.#leaving = this.#left = undefined;
  }

  #logIn({ id, marks }: User): void {
    const link = this.#link;
    // The same user's login may be the second half of a double click, and so ends nothing.
    const isAnother = marks === undefined && (link.replaced?.user ?? id) !== id;
    if (isAnother && this.#leaving !== undefined) this.logOut();
    link.session.login(id, this.#left?.userId === id ? { labels: this.#left.labels } : undefined);
  }
}
