import { html, type Html } from './html.ts';

/** What every page knows of the session. */
export interface Visitor {
  readonly name: string | undefined;
  readonly cartCount: number;
  readonly notices: readonly string[];
  readonly problems: readonly string[];
  readonly csrfToken: string | undefined;
}

/** A whole page. An error page has no `visitor`, since the store may be what failed. */
export function layout(title: string, visitor: Visitor | undefined, content: Html): string {
  return html`<!doctype html>
    <html lang="en">
      <head>
        <meta charset="utf-8" />
        <meta name="viewport" content="width=device-width, initial-scale=1" />
        <title>${title} · The Desk Shop</title>
        <link rel="stylesheet" href="/style.css" />
        <link rel="icon" href="/ink.svg" />
      </head>
      <body>
        <header>
          <a class="brand" href="/">The Desk Shop</a>
          ${visitor && navigation(visitor)}
        </header>
        <main>${visitor?.notices.map(notice)} ${visitor?.problems.map(problem)} ${content}</main>
        <footer>An example for session-models. Nothing here is for sale.</footer>
      </body>
    </html>`.text;
}

/** Every form goes through here, so none lacks the CSRF token. */
export function form({ csrfToken }: Visitor, action: string, content: Html): Html {
  const token = csrfToken && html`<input type="hidden" name="_csrf" value="${csrfToken}" />`;
  return html`<form method="post" action="${action}">${token}${content}</form>`;
}

export function notice(text: string): Html {
  return html`<p class="notice" role="status">${text}</p>`;
}

export function problem(text: string): Html {
  return html`<p class="problem" role="alert">${text}</p>`;
}

export function price(cents: number): string {
  return (cents / 100).toLocaleString('en-US', { style: 'currency', currency: 'USD' });
}

function navigation(visitor: Visitor): Html {
  const account =
    visitor.name === undefined
      ? html`<a href="/login">Log in</a>`
      : html`<span class="user">${visitor.name}</span>
          <a href="/devices">Your devices</a>
          ${form(visitor, '/logout', html`<button class="link">Log out</button>`)}`;
  return html`<nav>
    ${account}
    <a href="/cart">Cart <span class="count">${visitor.cartCount}</span></a>
  </nav>`;
}
