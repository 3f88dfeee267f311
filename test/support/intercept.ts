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
      // The store sends every command of @upstash/redis through a pipeline.
      if (name === 'pipeline') {
        return () => {
          const pipeline = target.pipeline();
          const exec = pipeline.exec.bind(pipeline);
          pipeline.exec = async (...args) => around(++count, () => exec(...args), args, 'exec');
          return pipeline;
        };
      }
      if (!COMMANDS.has(name)) return value.bind(target);
      return async (...args) => around(++count, () => value.apply(target, args), args, name);
    },
  });
}
