import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { dependenciesOf, TEST_PACKAGES } from '../../scripts/packages.mjs';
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

/** The packages that a sample imports. `session-models/next` counts as `next`. */
const importsOf = ({ code }: Sample) =>
  [...code.matchAll(/(?:from|import) '(?:session-models\/)?((?:@[\w-]+\/)?[\w.-]+)/g)].map(
    ([, name]) => name!,
  );

/** The package under test/ that has the most of what the samples import and the root lacks. */
function packageFor(samples: Sample[]) {
  const atHand = ['node', ...dependenciesOf('.')];
  const lacking = samples.flatMap(importsOf).filter((name) => !atHand.includes(name));
  const score = (folder: string) =>
    lacking.filter((name) => dependenciesOf(folder).includes(name) || folder.endsWith(`/${name}`))
      .length;
  return TEST_PACKAGES.filter(score).sort((a, b) => score(b) - score(a))[0];
}

/**
 * Sorts the samples into programs. Those of one page that state a path may import each other, so
 * they are one program. Any other is a module of its own, and joins those that need the same package.
 */
export function programsOf(pages: string[], root: string = ROOT) {
  const programs = new Map<string, { folder: string | undefined; samples: Sample[] }>();
  for (const page of pages) {
    const samples = samplesOf(page, root);
    for (const sample of samples) {
      const isPart = statedPath(sample) !== undefined || /from '\.\.?\//.test(sample.code);
      const folder = isPart ? packageFor(samples) : packageFor([sample]);
      const name = isPart
        ? `the application in ${page}`
        : `the samples for ${folder ?? 'the root'}`;
      programs.set(name, { folder, samples: [...(programs.get(name)?.samples ?? []), sample] });
    }
  }
  return programs;
}
