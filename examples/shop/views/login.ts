import { html } from './html.ts';
import { form, layout, notice, problem, type Visitor } from './layout.ts';

interface State {
  readonly loggedOut?: boolean;
  /** What was entered in an attempt that failed. */
  readonly refused?: { readonly name: string; readonly remember: boolean };
}

export function loginPage(visitor: Visitor, { loggedOut, refused }: State): string {
  const fields = html`
    <label>
      Name
      <input name="name" value="${refused?.name}" autocomplete="username" required />
    </label>
    <label>
      Password
      <input name="password" type="password" autocomplete="current-password" required />
    </label>
    <label class="check">
      <input name="remember" type="checkbox" ${refused?.remember && 'checked'} />
      Remember me for 30 days
    </label>
    <button>Log in</button>
  `;
  return layout(
    'Log in',
    visitor,
    html`${loggedOut && visitor.name === undefined && notice('You are logged out.')}
      ${refused && problem('That name and password do not match.')}
      <section class="panel">
        <h1>Log in</h1>
        ${form(visitor, '/login', fields)}
        <p>
          Try <code>demo</code> with <code>demo-password</code>, or <code>tester</code> with
          <code>tester-password</code>.
        </p>
      </section>`,
  );
}
