import { chromium, type Browser } from 'playwright-core';
import { findTool } from '../support/find-tool.ts';

export const chromiumPath = findTool('chromium', 'chromium');

/**
 * Headless, and kept to loopback: every name under `.test` leads there, and no other resolves.
 * `without` names flags that Playwright would add.
 */
export function launchChromium(flags: string[] = [], without: string[] = []): Promise<Browser> {
  return chromium.launch({
    ignoreDefaultArgs: without,
    executablePath: chromiumPath,
    args: [
      '--disable-gpu',
      '--disable-quic',
      '--no-first-run',
      '--disable-background-networking',
      '--disable-component-update',
      '--disable-sync',
      '--no-proxy-server',
      '--host-resolver-rules=MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost',
      ...flags,
    ],
  });
}
