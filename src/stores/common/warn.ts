const warned = new WeakMap<object, Set<string>>();

/** Warns of a set-up that works but weakens a guarantee, once however many stores share the client. */
export function warnOnce(client: object, message: string): void {
  const messages = warned.get(client) ?? new Set();
  if (messages.has(message)) return;
  warned.set(client, messages.add(message));
  console.warn(`session-models: ${message}`);
}
