import express from 'express';
import { createSessions, memoryStore } from 'session-models';
import { expect, test } from 'vitest';

const CLIENT = '198.51.100.7';

// These are only ever text in a request object. Nothing connects to them.
const PEERS = [
  '127.0.0.9',
  '::1',
  '169.254.3.4',
  'fe80::1',
  '10.1.2.3',
  '::ffff:10.1.2.3',
  '10.2.0.1',
  '172.31.0.1',
  '172.32.0.1',
  '192.168.1.1',
  'fd00::1',
  '192.0.2.1',
  '2001:db8::1',
];

async function peersBelieved(trustProxy) {
  const sessions = createSessions({ store: memoryStore(), trustProxy });
  const believed: string[] = [];
  for (const remoteAddress of PEERS) {
    const request = { headers: { 'x-forwarded-for': CLIENT }, socket: { remoteAddress } };
    if ((await sessions.open(request)).meta.ip === CLIENT) believed.push(remoteAddress);
  }
  await sessions.close();
  return believed;
}

test.each([
  ['loopback'],
  ['linklocal'],
  ['uniquelocal'],
  ['loopback, linklocal, uniquelocal'],
  ['loopback,192.0.2.1'],
  [' 10.1.0.0/16 , 2001:db8::/32 '],
  ['10.1.0.0/255.255.0.0'],
  ['::ffff:10.1.0.0/112'],
  [['linklocal', '172.16.0.0/12']],
])('%j believes the same proxies as in Express', async (setting) => {
  const expressBelieves = express().set('trust proxy', setting).get('trust proxy fn');
  const expected = PEERS.filter((peer) => expressBelieves(peer, 0));
  expect(expected).not.toEqual([]);
  expect(await peersBelieved(setting)).toEqual(expected);
});

test('private is another name for uniquelocal', async () => {
  expect(await peersBelieved('private')).toEqual(await peersBelieved('uniquelocal'));
});

test.each([
  ['1', 'got the string "1"'],
  ['true', 'got the string "true"'],
  ['', 'got the string ""'],
  ['loopback, lookback', 'got the string "lookback"'],
  ['10.0.0.0/104', 'got the string "10.0.0.0/104"'],
  ['10.0.0.0/255.0.255.0', 'got the string "10.0.0.0/255.0.255.0"'],
  ['fd00::/255.0.0.0', 'got the string "fd00::/255.0.0.0"'],
  [1.5, 'got the number 1.5'],
  [NaN, 'got the number NaN'],
  [[2], 'got the number 2'],
  [[null], 'got null'],
  [() => true, 'got a value of type function'],
])('%o is refused with what it is', (trustProxy, message) => {
  expect(() => createSessions({ store: memoryStore(), trustProxy })).toThrow(message);
});
