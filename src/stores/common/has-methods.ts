/** Clients are recognised by their methods, since no driver is a dependency. */
export function hasMethods(client: unknown, ...names: string[]): boolean {
  const members = Object(client) as Record<string, unknown>;
  return names.every((name) => typeof members[name] === 'function');
}
