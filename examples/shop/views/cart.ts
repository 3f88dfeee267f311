import type { Cart, Line } from '../cart.ts';
import { html, type Html } from './html.ts';
import { form, layout, price, type Visitor } from './layout.ts';

export function cartPage(visitor: Visitor, cart: Cart): string {
  const lines = cart.lines();
  const content =
    lines.length === 0
      ? html`<p class="lead">Your cart is empty. <a href="/">See the products.</a></p>`
      : html`<ul class="rows">
            ${lines.map((line) => row(visitor, line))}
          </ul>
          <p class="total">Total <strong>${price(cart.cents())}</strong></p>`;
  return layout(
    'Your cart',
    visitor,
    html`<h1>Your cart</h1>
      ${content}`,
  );
}

function row(visitor: Visitor, { product, quantity }: Line): Html {
  const remove = html`<button class="quiet" aria-label="Remove ${product.name}">Remove</button>`;
  return html`<li>
    <img src="/${product.sku}.svg" alt="" width="64" height="64" />
    <div>
      <h2>${product.name}</h2>
      <p>${quantity} × ${price(product.cents)}</p>
    </div>
    ${form(visitor, `/cart/${product.sku}/remove`, remove)}
  </li>`;
}
