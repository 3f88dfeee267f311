import { statSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import type { Sessions } from '../contract/sessions.ts';
import { CONTEXT, type Context } from '../storage/context.ts';
import { lineFor, within } from './failure.ts';

export interface Application {
  readonly sessions: Sessions;
  readonly context: Context;
}

interface Exports {
  readonly sessions?: unknown;
  readonly default?: Exports;
}

/** The runtime has no TypeScript, or only the part that it can erase. */
const NO_TYPESCRIPT = /^ERR_UNKNOWN_FILE_EXTENSION$|TYPESCRIPT|TYPE_STRIPPING/;

/** In a TypeScript file, these mostly come from imports that only a compiler resolves. */
const UNRESOLVED = /MODULE_NOT_FOUND$|^ERR_UNSUPPORTED_DIR_IMPORT$/;

/** Runs the application's module, and takes its `Sessions`. */
export async function load(file: string, timeout: number): Promise<Application> {
  if (!statSync(file, { throwIfNoEntry: false })?.isFile())
    throw new Error(`--app ${file} is not a file.`);
  const exported = await within(
    timeout,
    candidatesIn(file),
    `${file} did not finish loading in ${timeout / 1000}s. ` +
      'It may be waiting for a store that is down. If it is only slow, raise --load-timeout.',
  );
  const sessions = exported.find((one) => CONTEXT in Object(one)) as Sessions | undefined;
  if (sessions) return { sessions, context: Reflect.get(sessions, CONTEXT) as Context };
  throw new Error(
    exported.some((one) => 'revokeUser' in Object(one))
      ? `The Sessions in ${file} must be what createSessions() of session-models 1.2 or later returned.`
      : `${file} exports no Sessions. Export what createSessions() returns, as "sessions" or as the default.`,
  );
}

async function candidatesIn(file: string): Promise<unknown[]> {
  try {
    const module = (await import(pathToFileURL(file).href)) as Exports;
    // The exports of CommonJS are one level down.
    const { sessions, default: inner } = module;
    const candidates: unknown[] = [sessions, inner, inner?.sessions, inner?.default];
    return await Promise.all(candidates);
  } catch (error) {
    throw new Error(`${file} failed to load: ${lineFor(error)}${adviceFor(file, error)}`);
  }
}

function adviceFor(file: string, error: unknown): string {
  const { code = '', name, message } = Object(error) as NodeJS.ErrnoException;
  const isTypeScript = /\.[cm]?tsx?$/.test(file) || /"\.[cm]?tsx?"/.test(message);
  if (
    !isTypeScript ||
    !(NO_TYPESCRIPT.test(code) || UNRESOLVED.test(code) || name === 'SyntaxError')
  )
    return '';
  return (
    '. To load TypeScript, install tsx and run "NODE_OPTIONS=--import=tsx npx session-models …", ' +
    'or give the compiled file.'
  );
}
