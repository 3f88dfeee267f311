/*
 * `util.parseArgs` does not fit: one id in 64 starts with "-", and its errors repeat an argument
 * that may be a cookie.
 */
import { LONGEST_TIMER, parseDuration } from '../base/duration.ts';
import { messageOf } from '../base/errors.ts';
import type { Selector } from '../contract/sessions.ts';
import { parseSelector } from '../operations/selection.ts';
import { WrongCall } from './failure.ts';
import { HELP, OVERVIEW } from './help.ts';

/** `probe` is not for people. It is the second process of `locality.ts`. */
export type CommandName = keyof typeof HELP | 'probe';

export interface Call {
  readonly command: CommandName;
  readonly file: string;
  readonly loadTimeout: number;
  /** As it was typed. */
  readonly id: string | undefined;
  /** Of `--user` and `--label`. It is empty without them. */
  readonly selector: Selector;
  readonly flags: ReadonlySet<string>;
}

const COMMON = ['--app', '--json', '--load-timeout'];
const WITH_VALUE = ['--app', '--load-timeout', '--user', '--label'];

const TAKES: Record<CommandName, readonly string[]> = {
  list: ['--user', '--label'],
  show: ['ID', '--data'],
  revoke: ['ID', '--user', '--label', '--all', '--yes', '--dry-run'],
  stats: [],
  check: [],
  probe: ['ID'],
};

/** A word that is too short and plain to be part of a token, and so may be repeated in an error. */
const HARMLESS = /^-{0,2}[a-z][a-z-]{0,14}$/;

const quoted = (word: string): string => (HARMLESS.test(word) ? ` "${word}"` : '');
const isCommand = (word: string | undefined): word is CommandName => Object.hasOwn(TAKES, word!);
const isOption = (word: string): boolean => /^-./.test(word) && !/^[\w-]{22}(?:\.|$)/.test(word);

/** The call, or the help that was asked for. */
export function parseArguments(args: readonly string[]): Call | string {
  const { words, options } = split(args);
  const has = (name: string): boolean => options.some(([given]) => given === name);
  if (words[0] === 'help' || has('--help') || has('-h')) {
    const topic = words.find((word) => Object.hasOwn(HELP, word));
    return topic === undefined ? OVERVIEW : HELP[topic as keyof typeof HELP];
  }

  const [command, ...ids] = words;
  const known = [...COMMON, ...(isCommand(command) ? TAKES[command] : Object.values(TAKES).flat())];
  const values = new Map<string, string[]>();
  for (const [name, value] of options) {
    if (!known.includes(name)) throw wrong(command, `Unknown option${quoted(name)}`);
    if (WITH_VALUE.includes(name) ? !value : value !== undefined)
      throw wrong(command, `${name} ${WITH_VALUE.includes(name) ? 'needs a' : 'takes no'} value`);
    if (values.has(name) && name !== '--label') throw wrong(command, `${name} is given twice`);
    values.set(name, [...(values.get(name) ?? []), value!]);
  }
  if (!isCommand(command)) {
    const problem = command === undefined ? 'No command' : `Unknown command${quoted(command)}`;
    throw wrong(command, `${problem}: give list, show, revoke, stats or check`);
  }

  try {
    return callOf(command, ids, values);
  } catch (error) {
    throw wrong(command, messageOf(error));
  }
}

function split(args: readonly string[]): {
  words: string[];
  options: [name: string, value: string | undefined][];
} {
  const words: string[] = [];
  const options: [string, string | undefined][] = [];
  for (const rest = [...args]; rest.length > 0;) {
    const word = rest.shift()!;
    if (word === '--') words.push(...rest.splice(0));
    else if (!isOption(word)) words.push(word);
    else if (word.includes('=')) options.push(atEquals(word));
    else {
      // In `--user $UNSET --dry-run`, the second option must not be taken for the user.
      const next = rest[0] ?? '--';
      const hasValue = WITH_VALUE.includes(word) && !(next.startsWith('--') && isOption(next));
      options.push([word, hasValue ? rest.shift() : undefined]);
    }
  }
  return { words, options };
}

function callOf(command: CommandName, ids: string[], values: Map<string, string[]>): Call {
  const [id] = ids;
  const file = values.get('--app')?.[0];
  const selector = selectorOf(values.get('--user')?.[0], values.get('--label'));
  const selects = id !== undefined || Object.keys(selector).length > 0;
  const takesId = TAKES[command].includes('ID');

  demand(ids.length <= Number(takesId), `${command} takes ${takesId ? 'one ID' : 'only options'}`);
  demand(id?.trim() !== '', 'The ID is empty');
  if (command !== 'revoke') {
    demand(!takesId || id !== undefined, `${command} needs an ID`);
  } else if (values.has('--all')) {
    demand(!selects, '--all cannot be given with an ID, --user or --label');
    demand(
      values.has('--yes') || values.has('--dry-run'),
      '--all logs everybody out, so it needs --yes',
    );
  } else {
    demand(selects, 'revoke needs an ID, --user, --label or --all');
  }
  demand(file !== undefined, '--app FILE is missing');

  const timeout = values.get('--load-timeout')?.[0] ?? '10s';
  const loadTimeout = parseDuration(timeout, '--load-timeout', 1, LONGEST_TIMER / 2);
  return { command, file, loadTimeout, id, selector, flags: new Set(values.keys()) };
}

function selectorOf(userId: string | undefined, given: string[] | undefined): Selector {
  const user = userId === undefined ? {} : { userId };
  if (given === undefined) return user;
  demand(
    given.every((pair) => /^[^=]+=./s.test(pair)),
    '--label needs NAME=VALUE',
  );
  const labels = Object.fromEntries(given.map(atEquals));
  demand(Object.keys(labels).length === given.length, 'A session has one value for each label');
  parseSelector({ labels }, 'find');
  return { ...user, labels };
}

function atEquals(text: string): [string, string] {
  const at = text.indexOf('=');
  return [text.slice(0, at), text.slice(at + 1)];
}

function demand(condition: boolean, problem: string): asserts condition {
  if (!condition) throw new Error(problem);
}

function wrong(command: string | undefined, problem: string): WrongCall {
  const topic = isCommand(command) ? `${command} ` : '';
  return new WrongCall(`${problem}. See "session-models ${topic}--help".`);
}
