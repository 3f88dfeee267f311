import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { ROOT } from '../support/packed.ts';

export interface Sample {
  /** Says where it stands, so that a compiler's message does too: `docs-stores-line-12.ts`. */
  readonly file: string;
  readonly page: string;
  readonly code: string;
}

/** The ```ts and ```tsx blocks of one page. */
export function samplesOf(page: string, root: string = ROOT): Sample[] {
  const text = readFileSync(join(root, page), 'utf8');
  const name = page.replace(/\.md$/, '').replaceAll('/', '-');
  return [...text.matchAll(/^( *)```(tsx?)\b.*\n([^]*?)^\1```/gm)].map((match) => {
    const line = text.slice(0, match.index).split('\n').length;
    return { file: `${name}-line-${line}.${match[2]}`, page, code: match[3]! };
  });
}

/** The path that a sample gives in its first line, as in `// lib/sessions.ts`. */
export const statedPath = ({ code }: Sample) => /^\/\/ (\S+\.tsx?)\n/.exec(code)?.[1];

/** The samples of one page that state a path, as files by that path. */
export function filesOf(page: string): Record<string, string> {
  const stated = samplesOf(page).filter(statedPath);
  return Object.fromEntries(stated.map((sample) => [statedPath(sample), sample.code]));
}
