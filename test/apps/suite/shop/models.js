export class Cart {
  static key = 'cart';
  items = [];

  // The suite edits this number while a dev server runs.
  edition() {
    return 1;
  }
}

export class Line {
  sku = '';
}

/** A model that holds instances of another class. */
export class Order {
  static key = 'order';
  static types = { Line };
  lines = [];
}
