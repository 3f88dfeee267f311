// npx tsx test/format/write-fixtures.ts <folder>: writes the fixtures that the folder lacks.
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { populate } from './content.ts';
import { media } from './media.ts';

for (const [name, { open }] of Object.entries(media)) {
  for (const variant of ['plain', 'encrypted']) {
    const folder = join(process.argv[2]!, `${name}-${variant}`);
    if (existsSync(folder)) continue;
    const scratch = await mkdtemp(join(tmpdir(), 'session-models-fixture-'));
    const medium = await open(scratch);
    const tokens = await populate(medium.store, variant === 'encrypted');
    await mkdir(folder, { recursive: true });
    await medium.dump(folder);
    await writeFile(join(folder, 'tokens.json'), `${JSON.stringify(tokens, null, 1)}\n`);
    await medium.close();
    await rm(scratch, { recursive: true });
  }
}
