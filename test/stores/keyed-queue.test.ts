import { expect, onTestFinished, test, vi } from 'vitest';
import { KeyedQueue } from '../../src/stores/common/keyed-queue.ts';

test('a line behind a stuck task stops growing, holds up no other key, and recovers', async () => {
  const now = vi.spyOn(performance, 'now').mockReturnValue(0);
  onTestFinished(() => now.mockRestore());
  const queue = new KeyedQueue();
  const order: number[] = [];
  let release;
  const waiting = [queue.run('a', () => new Promise((resolve) => (release = resolve)))];
  for (let at = 0; at < 200; at++) waiting.push(queue.run('a', async () => order.push(at)));
  now.mockReturnValue(3000);
  await expect(queue.run('a', async () => 1)).rejects.toThrow('201 calls wait');
  expect(await queue.run('b', async () => 2)).toBe(2);
  release();
  await waiting[1];
  expect(await queue.run('a', async () => order.length)).toBe(200);
  expect(order).toEqual([...order.keys()]);
});
