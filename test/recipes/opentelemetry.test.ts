import { beforeAll, expect, test } from 'vitest';
import { run } from '../support/packed.ts';
import { pageApp, TSX } from './page-app.ts';

let spans;
let token: string;
beforeAll(async () => {
  const folder = await pageApp('recipes/opentelemetry');
  const output = await run(folder, process.execPath, [...TSX, '--expose-gc', 'traced.js']);
  ({ spans, token } = JSON.parse(output));
});

const childrenOf = (span) => spans.filter(({ parent }) => parent === span.id);
const requestTo = (path: string) =>
  spans.find(({ attributes }) => (attributes['url.path'] ?? attributes['http.target']) === path);
const treeOf = (span) => [span.name, ...childrenOf(span).map(treeOf)];

test("the spans stand under the request's span, as the page draws them", () => {
  expect(treeOf(requestTo('/alone'))).toEqual([
    'POST',
    ['session open', ['session.store read']],
    ['session commit', ['session.store replace']],
  ]);
  expect(childrenOf(requestTo('/alone'))[1].attributes).toEqual({
    'session.id': token.split('.')[0],
    'session.status': 'stored',
    'session.retries': 0,
    'session.bytes': expect.any(Number),
  });
});

test.each(['a', 'b', 'c', 'd'])('parallel request %s has its own open and commit', (name) => {
  const names = childrenOf(requestTo(`/parallel-${name}`)).map((span) => span.name);
  expect(names).toEqual(['session open', 'session commit']);
});

test('an outage marks its spans as failed', () => {
  const [open] = childrenOf(requestTo('/outage'));
  expect(open.status).toEqual({ code: 2, message: 'open failed: STORE_FAILED' });
  expect(childrenOf(open)[0].attributes['session.status']).toBe('failed');
});

test('no span holds the secret, the user or the data', () => {
  expect(JSON.stringify(spans)).not.toContain(token.split('.')[1]);
  expect(JSON.stringify(spans)).not.toContain('private');
});
