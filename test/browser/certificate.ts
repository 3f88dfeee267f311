import { execFileSync } from 'node:child_process';
import { hash, X509Certificate } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { findTool } from '../support/find-tool.ts';

export const opensslPath = findTool('openssl', 'openssl');

/** A throw-away certificate, and the flags with which Chromium trusts it and binds sessions. */
export function makeCertificate() {
  const folder = mkdtempSync(join(tmpdir(), 'session-models-tls-'));
  const keyFile = join(folder, 'key.pem');
  const certFile = join(folder, 'cert.pem');
  const request =
    'req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=shop.test';
  execFileSync(opensslPath!, [...request.split(' '), '-keyout', keyFile, '-out', certFile], {
    stdio: 'pipe',
  });
  const cert = readFileSync(certFile);
  const spki = new X509Certificate(cert).publicKey.export({ type: 'spki', format: 'der' });
  return {
    keyFile,
    certFile,
    tls: { key: readFileSync(keyFile), cert },
    // Playwright's ignoreHTTPSErrors would turn binding off, and a test machine has no TPM.
    flags: [
      '--enable-features=DeviceBoundSessions:RefreshQuota/false,EnableBoundSessionCredentialsSoftwareKeysForManualTesting',
      `--ignore-certificate-errors-spki-list=${hash('sha256', spki, 'base64')}`,
    ],
    remove: () => rmSync(folder, { recursive: true, force: true }),
  };
}
