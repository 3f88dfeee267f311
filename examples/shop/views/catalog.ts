import type { Product } from '../catalog.ts';
import { html, type Html } from './html.ts';
import { form, layout, price, type Visitor } from './layout.ts';

export function catalogPage(visitor: Visitor, products: readonly Product[]): string {
  return layout(
    'Products',
    visitor,
    html`<h1>Good things for a desk</h1>
      <p class="lead">Fill a cart, log in, then restart the server. It will all still be here.</p>
      <ul class="products">
        ${products.map((product) => card(visitor, product))}
      </ul>`,
  );
}

function card(visitor: Visitor, { sku, name, detail, cents }: Product): Html {
  const add = html`<button aria-label="Add to cart: ${name}">Add to cart</button>`;
  return html`<li>
    <img src="/${sku}.svg" alt="" width="240" height="150" />
    <h2>${name} <span>${price(cents)}</span></h2>
    <p>${detail}</p>
    ${form(visitor, `/cart/${sku}`, add)}
  </li>`;
}
