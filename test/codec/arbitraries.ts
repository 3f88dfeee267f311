import fc from 'fast-check';

export class Line {
  sku: string;
  quantity: number;
  constructor(sku: string, quantity = 1) {
    this.sku = sku;
    this.quantity = quantity;
  }
}

/** Any sequence of UTF-16 code units, lone surrogates included. */
export const anyText = fc.string({
  unit: fc.nat(0xffff).map((unit) => String.fromCharCode(unit)),
  maxLength: 6,
});

export const anyKey = fc.oneof(
  anyText,
  fc.constantFrom(
    '__proto__',
    'constructor',
    'toJSON',
    '$',
    '$$',
    '$__proto__',
    'v',
    'id',
    '0',
    '',
  ),
);

export const anyValue = fc.letrec<{ value: unknown }>((tie) => {
  const few = <T>(item: fc.Arbitrary<T>) => fc.array(item, { maxLength: 4 });
  const fields = few(fc.tuple(anyKey, tie('value'))).map((entries) => Object.fromEntries(entries));
  return {
    value: fc.oneof(
      { maxDepth: 4 },
      fc.oneof(
        fc.constantFrom(null, undefined, true, false),
        fc.double(),
        fc.nat(3),
        fc.bigInt(),
        anyText,
        fc.date({ noInvalidDate: true }),
        fc.uint8Array({ maxLength: 5 }),
      ),
      few(tie('value')),
      fields,
      fields.map((object) => Object.setPrototypeOf(object, null)),
      few(tie('value')).map((items) => new Set(items)),
      few(fc.tuple(tie('value'), tie('value'))).map((entries) => new Map(entries)),
      fc.tuple(anyText, tie('value')).map(([sku, value]) => new Line(sku, value as number)),
    ),
  };
}).value;
