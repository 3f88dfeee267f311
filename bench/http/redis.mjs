/** One client for every contender, and its cheapest way to get and set a string. */
export async function connect(url) {
  const { createClient } = await import('redis');
  // By default each command gets a timer, which would add to the floor and flatter every ratio.
  const client = await createClient({ url, commandOptions: { timeout: 0 } }).connect();
  return {
    client,
    get: (key) => client.sendCommand(['GET', key]),
    set: (key, value) => client.sendCommand(['SET', key, JSON.stringify(value), 'EX', '86400']),
    remove: (key) => client.sendCommand(['DEL', key]),
  };
}
