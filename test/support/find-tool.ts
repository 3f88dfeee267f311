import { accessSync, constants, realpathSync } from 'node:fs';
import { basename, delimiter, join } from 'node:path';

function search(name: string, extraFolders: string[] = []) {
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', ...extraFolders];
  return folders
    .map((folder) => join(folder, name))
    .filter((path) => {
      try {
        accessSync(path, constants.X_OK);
        return true;
      } catch {
        return false;
      }
    });
}

function missing(advice: string): undefined {
  if (process.env.CI === 'true') throw new Error(advice);
  process.stderr.write(`Skipping a suite: ${advice}\n`);
}

/**
 * The path of a program on PATH or in `extraFolders`. If it is missing: under CI an error, and
 * elsewhere `undefined`, after printing how to get it.
 */
export function findTool(name: string, debianPackage: string, extraFolders: string[] = []) {
  return (
    search(name, extraFolders)[0] ??
    missing(`${name} is not installed. On Debian: apt-get install ${debianPackage}`)
  );
}

/** As `findTool`, for MySQL's own server. Debian has none, and its `mysqld` is a link to MariaDB. */
export function findMysql() {
  return (
    search('mysqld').find((path) => basename(realpathSync(path)) !== 'mariadbd') ??
    missing(
      'MySQL is not installed. Run micromamba create -p FOLDER -c conda-forge mysql-server=8.4, and add FOLDER/bin to PATH',
    )
  );
}

/** As `findTool`, for a server that Debian lacks and conda-forge has. */
export function findCondaTool(name: string, condaPackage: string) {
  return (
    search(name)[0] ??
    missing(
      `${name} is not installed. Run micromamba create -p FOLDER -c conda-forge ${condaPackage}, and add FOLDER/bin to PATH`,
    )
  );
}
