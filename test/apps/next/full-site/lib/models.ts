export class Cart {
  static readonly key = 'cart';
  items: string[] = [];
}

class Line {
  constructor(
    public sku = '',
    public count = 0,
  ) {}
}

export class Order {
  static readonly key = 'order';
  static readonly types = { Line };
  lines: Line[] = [];
  notes = new Map<string, string>();
  placedAt = new Date(0);

  add(sku: string, count: number) {
    this.lines.push(new Line(sku, count));
  }

  get count() {
    return this.lines.reduce((sum, line) => sum + line.count, 0);
  }
}

export class Wallet {
  static readonly key = 'wallet';
  #coins: number[] = [];

  static fromJSON(data: { coins: number[] }) {
    const wallet = new Wallet();
    wallet.#coins = data.coins;
    return wallet;
  }

  toJSON() {
    return { coins: this.#coins };
  }

  get total() {
    return this.#coins.reduce((sum, coin) => sum + coin, 0);
  }

  add(coin: number) {
    this.#coins.push(coin);
  }
}
