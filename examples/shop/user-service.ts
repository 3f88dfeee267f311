import type { Lifetime, Session } from 'session-models';
import type { Account, Accounts } from './accounts.ts';

const REMEMBERED: Lifetime = { persistent: true, idleTimeout: '30d', absoluteTimeout: '30d' };
const THIS_VISIT: Lifetime = { persistent: false, idleTimeout: '2h', absoluteTimeout: '12h' };

/** Who is logged in. It takes the `Session` and not the request, so its tests need no server. */
export class UserService {
  readonly #session: Session;
  readonly #accounts: Accounts;

  constructor(session: Session, accounts: Accounts) {
    this.#session = session;
    this.#accounts = accounts;
  }

  current(): Account | undefined {
    const { userId } = this.#session;
    return userId === undefined ? undefined : this.#accounts.find(userId);
  }

  /** The cart comes along, unless it is another user's. The token from before stops working. */
  async login(name: string, password: string, remember: boolean): Promise<Account | undefined> {
    const account = await this.#accounts.verify(name, password);
    if (account !== undefined) this.#session.login(account.id, remember ? REMEMBERED : THIS_VISIT);
    return account;
  }

  logout(): void {
    this.#session.logout();
  }
}
