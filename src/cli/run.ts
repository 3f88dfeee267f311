import { parseArguments, type Call, type CommandName } from './arguments.ts';
import { check } from './commands/check.ts';
import type { Job } from './commands/job.ts';
import { list } from './commands/list.ts';
import { revoke } from './commands/revoke.ts';
import { show } from './commands/show.ts';
import { stats } from './commands/stats.ts';
import { lineFor, within, WrongCall } from './failure.ts';
import type { Host } from './host.ts';
import { idIn, readInput } from './id.ts';
import { load } from './load.ts';
import { confirmShared, NOT_THERE, refuseLocal } from './locality.ts';
import { Output } from './output.ts';

const COMMANDS: Record<Exclude<CommandName, 'probe'>, (job: Job) => Promise<void>> = {
  list,
  show,
  revoke,
  stats,
  check,
};

const LONGEST_CLOSE = 1000;

/** Gives the exit status, once all output is written. It never rejects. */
export async function run(args: readonly string[], host: Host): Promise<number> {
  const output = new Output(host);
  for (const arg of args) output.hideSecretsOf(arg);
  const crash = host.crashed.then((error) => {
    throw new Error(`The application threw an error that nothing caught: ${lineFor(error)}`);
  });
  try {
    return await Promise.race([answer(args, host, output), crash]);
  } catch (error) {
    await output.say(lineFor(error));
    return error instanceof WrongCall ? 2 : 1;
  } finally {
    output.showProgress(undefined);
  }
}

async function answer(args: readonly string[], host: Host, output: Output): Promise<number> {
  const call = parseArguments(args);
  if (typeof call !== 'string') return perform(call, host, output);
  await output.print(...call.split('\n'));
  return 0;
}

async function perform(call: Call, host: Host, output: Output): Promise<number> {
  const given = call.id === '-' ? await readInput(host) : call.id;
  output.hideSecretsOf(given ?? '');
  output.showProgress(() => 'Loading the application');
  const { sessions, context } = await load(call.file, call.loadTimeout);
  host.loaded();
  try {
    if (call.command === 'probe') return (await context.records.read(given!)) ? 0 : NOT_THERE;
    output.showProgress(() => 'Waiting for the store');
    await refuseLocal(context);
    const id = given === undefined ? {} : { id: idIn(given, context.config.cookie?.cookieName) };
    const selector = { ...call.selector, ...id };
    await COMMANDS[call.command]({
      sessions,
      context,
      output,
      flags: call.flags,
      selector: Object.keys(selector).length > 0 ? selector : undefined,
      confirmShared: () => confirmShared(context, call, host, output),
    });
    return 0;
  } finally {
    output.showProgress(undefined);
    // The result stands, whatever becomes of the store's connections.
    await within(LONGEST_CLOSE, sessions.close(), 'The store did not close').catch(() => {});
  }
}
