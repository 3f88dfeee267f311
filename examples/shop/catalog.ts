export interface Product {
  readonly sku: string;
  readonly name: string;
  readonly detail: string;
  readonly cents: number;
}

export const CATALOG: readonly Product[] = [
  { sku: 'notebook', name: 'Notebook', detail: 'A5, dotted, lies flat', cents: 1400 },
  { sku: 'pencils', name: 'Pencils', detail: 'Cedar, set of three', cents: 650 },
  { sku: 'ink', name: 'Ink', detail: 'Midnight blue, 50 ml', cents: 1100 },
  { sku: 'envelopes', name: 'Envelopes', detail: 'Cotton, box of twenty', cents: 800 },
  { sku: 'mug', name: 'Mug', detail: 'Stoneware, 350 ml', cents: 1800 },
  { sku: 'lamp', name: 'Lamp', detail: 'Steel, warm light', cents: 5900 },
];

export function findProduct(sku: string): Product | undefined {
  return CATALOG.find((product) => product.sku === sku);
}
