const warned = new WeakMap<object, Set<string>>();

/** Warns of a set-up that works but is likely a mistake, once for each owner and topic. */
export function warnOnce(owner: object, message: string, topic: string = message): void {
  const topics = warned.get(owner) ?? new Set();
  if (topics.has(topic)) return;
  warned.set(owner, topics.add(topic));
  console.warn(`session-models: ${message}`);
}
