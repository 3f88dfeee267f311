import type { SessionInfo } from 'session-models';
import { html, type Html } from './html.ts';
import { form, layout, type Visitor } from './layout.ts';

// The first match wins, since each browser also claims to be the ones below it.
const BROWSERS = { Edg: 'Edge', Firefox: 'Firefox', Chrome: 'Chrome', Safari: 'Safari' };
const SYSTEMS = {
  Android: 'Android',
  'like Mac': 'iOS',
  Mac: 'macOS',
  Windows: 'Windows',
  Linux: 'Linux',
};

const TIME = new Intl.DateTimeFormat('en-GB', {
  dateStyle: 'medium',
  timeStyle: 'short',
  timeZone: 'UTC',
});

const TWICE =
  'A login that was sent twice, as by a double click, is listed twice. Revoking the spare one keeps you logged in.';

export function devicesPage(visitor: Visitor, devices: SessionInfo[], currentId: string): string {
  const others = html`<button>Log out all other devices</button>`;
  return layout(
    'Your devices',
    visitor,
    html`<h1>Your devices</h1>
      <p class="lead">Log in from a private window to see a second one here.</p>
      <ul class="rows">
        ${devices.map((device) => row(visitor, device, device.id === currentId))}
      </ul>
      ${devices.some((device) => hasLookalike(device, devices)) && html`<p class="lead">${TWICE}</p>`}
      ${devices.length > 1 && form(visitor, '/devices/revoke-others', others)}`,
  );
}

/** Such a pair is explained and never folded into one row, since the second may be somebody else. */
function hasLookalike(device: SessionInfo, devices: SessionInfo[]): boolean {
  return devices.some(
    (other) =>
      other !== device &&
      other.userAgent === device.userAgent &&
      other.ip === device.ip &&
      Math.abs(other.authenticatedAt! - device.authenticatedAt!) < 60_000,
  );
}

function row(visitor: Visitor, device: SessionInfo, isCurrent: boolean): Html {
  const name = nameOf(device.userAgent ?? '');
  const revoke = html`<button class="quiet" aria-label="Revoke ${name}">Revoke</button>`;
  return html`<li>
    <div>
      <h2>${name}</h2>
      <p>Last seen ${TIME.format(device.lastSeenAt)} UTC${device.ip && ` from ${device.ip}`}</p>
      ${device.deviceBound === true && html`<p>Session bound to ${isCurrent ? 'this' : 'that'} device</p>`}
    </div>
    ${
      isCurrent
        ? html`<span class="badge">This device</span>`
        : form(visitor, `/devices/${device.id}/revoke`, revoke)
    }
  </li>`;
}

function nameOf(userAgent: string): string {
  const [browser = 'Unknown browser', system] = [BROWSERS, SYSTEMS].map(
    (names) => Object.entries(names).find(([mark]) => userAgent.includes(mark))?.[1],
  );
  return system === undefined ? browser : `${browser} on ${system}`;
}
