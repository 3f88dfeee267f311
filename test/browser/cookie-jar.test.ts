// The test client's jar and Chromium get the same Set-Cookie headers, and must send the same back.
import { testClient, testServer } from 'session-models/testing';
import { beforeAll, describe, expect, test } from 'vitest';
import { chromiumPath, launchChromium } from './chromium.ts';

// Browsers cut a life at 400 days, so these dates are in the coming year.
const YEAR = new Date().getUTCFullYear() + 1;
const YY = String(YEAR).slice(2);

const DATES = [
  `Mon, 04 Jan ${YEAR} 12:00:00 GMT`,
  `Mon, 04 Jan ${YEAR} 12:00:00`,
  `Mon Jan 04 ${YEAR} 12:00:00 GMT+0200 (Eastern European Time)`,
  `04 Jan ${YEAR} 12:00:00 PST`,
  `Monday, 04-Jan-${YY} 12:00:00 GMT`,
  `Mon Jan  4 1:2:3 ${YEAR}`,
  `12:00:00 ${YEAR} JANUARY 4`,
  `"04/jan/${YEAR} 12:00:00.500"`,
  `04 Jan ${YEAR} 12:00:00 05 Feb 1999 13:00:00`,
  '01 Jan 70 00:00:01',
  '01 Jan 99 00:00:00',
  '01 Jan 1601 00:00:01',
  '01 Jan 1970 00:00:00',
  `${YEAR}-01-04T12:00:00Z`,
  `04 Jan ${YEAR}`,
  `04 Jan ${YEAR} 12:00`,
  `04 Jan 12:00:00`,
  `04 Jan ${YEAR} 24:00:00`,
  `04 Jan ${YEAR} 12:60:00`,
  `04 Jan ${YEAR} 12:00:60`,
  `00 Jan ${YEAR} 12:00:00`,
  `32 Jan ${YEAR} 12:00:00`,
  '30 Feb 2001 12:00:00',
  '0',
  '-1',
  '',
];

const LONG = 'x'.repeat(1024);

/** Each is the headers of one response. */
const RESPONSES = [
  ['nameless'],
  ['=nameless'],
  [' = nameless '],
  ['=theme=dark'],
  ['=='],
  ['=a='],
  ['='],
  ['; a=1'],
  ['a='],
  ['one', '=two'],
  ['one', '='],
  ['one', '=; Max-Age=0'],
  ['one', 'two; Max-Age=0'],
  ['a=1', 'a'],
  ['__Host-a; Secure; Path=/'],
  ['=__secure-a; Secure'],
  ['__Http-a; Secure; HttpOnly'],
  ['a=1\t2'],
  ['a\t=\t1\t; Path=/'],
  ['a=1; Other=x\ty'],
  ['a=1; Max-Age=-0'],
  ['a=1; Max-Age=+0'],
  ['a=1; Max-Age=0s'],
  ['a=1; Max-Age=0.0'],
  ['a=1; Max-Age=0; Max-Age=soon'],
  ['a=1; Expires=01 Jan 1999 00:00:00; Expires=never'],
  ['a=1; Max-Age=; Expires=01 Jan 1999 00:00:00'],
  [`a=1; Path=/${LONG.slice(1)}`],
  [`a=1; Path=/${LONG}`],
  [`a=1; Path=/other; Path=/${LONG}`],
  ['a=1; Path=/other; Path='],
  ['a=1; Domain='],
  ['a=1; Domain=.'],
  ['a=1; Domain=other.test; Domain='],
  ['__Host-a=1; Secure; Path=/; Domain='],
  ['a=1; SameSite=None; SameSite=odd'],
];

describe.skipIf(!chromiumPath)('the jar, beside Chromium,', () => {
  let page;
  let url: string;
  let toSet: string[];

  beforeAll(async () => {
    const server = await testServer((request, response) => {
      // Chromium corrects an Expires by how far the server's Date is from its own clock.
      response.sendDate = false;
      if (request.url === '/set') response.setHeader('set-cookie', toSet);
      response.end(JSON.stringify(request.headers.cookie ?? ''));
    });
    url = server.url.replace('127.0.0.1', 'localhost');
    const browser = await launchChromium();
    page = await browser.newPage({ timezoneId: 'Asia/Tokyo' });
    await page.goto(url);
    return async () => {
      await browser.close();
      await server.close();
    };
  });

  async function compare(headers: string[]) {
    toSet = headers;
    await page.context().clearCookies();
    const sent = await page.evaluate(`fetch('/set').then(() => fetch('/')).then((r) => r.json())`);
    const expiries = (await page.context().cookies()).map(({ expires }) =>
      expires < 0 ? undefined : expires * 1000,
    );
    const { cookies } = testClient(url);
    for (const header of headers) cookies.set(header, '/set');
    expect([cookies.header('/'), cookies.all().map(({ expiresAt }) => expiresAt)]).toEqual([
      sent,
      expiries,
    ]);
  }

  test.each(DATES)('reads the date %s', (date) => compare([`a=1; Expires=${date}`]));

  test.for(RESPONSES.map((headers) => [JSON.stringify(headers).slice(0, 60), headers] as const))(
    'takes %s',
    ([, headers]) => compare(headers),
  );
});
