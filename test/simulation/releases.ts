import { importFrom } from '../../scripts/releases.mjs';
import { builtRelease, hasRelease, VERSIONS, type Version } from '../released/release.ts';

/** The main entry point of each earlier release. It is empty in a clone without their commits. */
export const RELEASES = new Map<Version, typeof import('../../src/index.ts')>();

for (const version of hasRelease() ? VERSIONS : []) {
  RELEASES.set(version, await importFrom(builtRelease(version), ''));
}
