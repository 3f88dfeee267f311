const REDIS = ['sendCommand', 'evalsha', 'eval', 'get'];
const MEMCACHED = ['gets', 'add', 'cas', 'cmd'];
const SQL = ['query', 'execute'];
const STORE = ['read', 'create', 'replace', 'delete', 'list'];
const COMMANDS = new Set([...REDIS, ...MEMCACHED, ...SQL, ...STORE]);

type Around = (count: number, send: () => any, args: any[], name: string) => any;

/** Passes each command of a real client or store through `around`, numbered from 1. */
export function intercept(client, around: Around) {
  let count = 0;
  return new Proxy(client, {
    get(target, name: string) {
      const value = target[name];
      if (typeof value !== 'function') return value;
      // node-redis gives a view of itself, and the store sends its commands through that.
      if (name === 'withTypeMapping') return (mapping) => intercept(target[name](mapping), around);
      if (!COMMANDS.has(name)) return value.bind(target);
      return async (...args) => around(++count, () => value.apply(target, args), args, name);
    },
  });
}
