export class Cart {
  static key = 'cart';
  items = [];

  // The suite edits this number while a dev server runs.
  edition() {
    return 1;
  }
}
