// npx tsx test/format/write-fixtures.ts <version> <folder>
// Has the build of that release write the fixtures that the folder lacks.
import { existsSync } from 'node:fs';
import { mkdir, mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { builtRelease, importFrom } from '../../scripts/releases.mjs';
import { startServer } from '../support/servers.ts';
import { populateSince11 } from './content-1.1.ts';
import { encrypt, populate } from './content.ts';
import { media, type Load } from './media.ts';

const [version, parent] = process.argv.slice(2);
const release = builtRelease(version);
const load: Load = (subpath) => importFrom(release, subpath);

for (const [name, { server: kind, open }] of Object.entries(media)) {
  const server = kind && (await startServer(kind));
  for (const variant of ['plain', 'encrypted']) {
    const folder = join(parent!, `${name}-${variant}`);
    if (existsSync(folder)) continue;
    const scratch = await mkdtemp(join(tmpdir(), 'session-models-fixture-'));
    const medium = await open({ load, scratch, server });
    const store = variant === 'encrypted' ? await encrypt(load, medium.store) : medium.store;
    const tokens = {
      ...(await populate(load, store)),
      ...(version !== '1.0' && (await populateSince11(load, store))),
    };
    await mkdir(folder, { recursive: true });
    await medium.dump(folder);
    await writeFile(join(folder, 'tokens.json'), `${JSON.stringify(tokens, null, 1)}\n`);
    await medium.close();
    await rm(scratch, { recursive: true });
  }
  await server?.stop();
}
// The refresh that left its lease is still running.
process.exit();
