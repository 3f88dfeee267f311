import { Buffer } from 'node:buffer';

const SLOT_COUNT = 16_384;

/** The part of a key that alone decides its slot: what its first braces hold, unless that is nothing. */
function hashTagOf(key: string): string | undefined {
  return /^[^{]*\{([^}]+)\}/.exec(key)?.[1];
}

/** A cluster places a key by its CRC-16 (XMODEM). */
function slotOf(key: string): number {
  let crc = 0;
  for (const byte of Buffer.from(hashTagOf(key) ?? key)) {
    crc ^= byte << 8;
    for (let bit = 0; bit < 8; bit++) crc = ((crc << 1) ^ (crc & 0x8000 ? 0x1021 : 0)) & 0xffff;
  }
  return crc % SLOT_COUNT;
}

/** The slots that keys with this start can lie in, in ascending order. */
export function slotsFor(start: string): number[] {
  if (hashTagOf(start) !== undefined) return [slotOf(start)];
  return Array.from({ length: SLOT_COUNT }, (_, slot) => slot);
}

/** A name that, after `start`, gives a key in this slot. The slot must be among `slotsFor(start)`. */
export function nameInSlot(start: string, slot: number): string {
  for (let count = 0; ; count++) {
    const name = count.toString(36);
    if (slotOf(start + name) === slot) return name;
  }
}
