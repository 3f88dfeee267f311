import { findProduct, type Product } from './catalog.ts';

export interface Line {
  readonly product: Product;
  readonly quantity: number;
}

/** A session model. It holds no prices, so a cart never shows a stale one. */
export class Cart {
  static readonly key = 'cart';
  quantities: Map<string, number> = new Map();

  add(sku: string): void {
    this.quantities.set(sku, (this.quantities.get(sku) ?? 0) + 1);
  }

  remove(sku: string): void {
    this.quantities.delete(sku);
  }

  /** Leaves out what is no longer sold. */
  lines(): Line[] {
    return [...this.quantities].flatMap(([sku, quantity]) => {
      const product = findProduct(sku);
      return product === undefined ? [] : [{ product, quantity }];
    });
  }

  count(): number {
    return this.lines().reduce((sum, line) => sum + line.quantity, 0);
  }

  cents(): number {
    return this.lines().reduce((sum, line) => sum + line.quantity * line.product.cents, 0);
  }
}
