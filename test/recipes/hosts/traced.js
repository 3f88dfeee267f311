// Runs the OpenTelemetry recipe under the real SDK, makes some requests, and prints the spans.
import { createRequire } from 'node:module';
import { HttpInstrumentation } from '@opentelemetry/instrumentation-http';
import {
  InMemorySpanExporter,
  NodeTracerProvider,
  SimpleSpanProcessor,
} from '@opentelemetry/sdk-trace-node';

const exporter = new InMemorySpanExporter();
const provider = new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(exporter)] });
provider.register();
new HttpInstrumentation().setTracerProvider(provider);
// The instrumentation patches the module when it is required.
createRequire(import.meta.url)('node:http');

await import('./session-spans.ts');
const { default: express } = await import('express');
const { createSessions, memoryStore } = await import('session-models');
const { getSession, sessionMiddleware } = await import('session-models/express');
const { testClient, testServer } = await import('session-models/testing');
globalThis.gc();

const store = memoryStore();
const sessions = createSessions({ store });
const app = express().set('env', 'test').use(sessionMiddleware(sessions));
app.post('/:name', async (req, res) => {
  (await getSession(req)).values.set(req.params.name, 'private data');
  res.end();
});
const server = await testServer(app);
const client = testClient(server, { sessions });
await client.seed({ userId: 'private user' });
await provider.forceFlush();
exporter.reset();

await client.post('/alone');
await Promise.all(['a', 'b', 'c', 'd'].map((name) => client.post(`/parallel-${name}`)));
store.read = () => Promise.reject(new Error('private data'));
await client.post('/outage');
await server.close();
await provider.forceFlush();

const spans = exporter.getFinishedSpans().map((span) => ({
  id: span.spanContext().spanId,
  parent: span.parentSpanContext?.spanId,
  name: span.name,
  status: span.status,
  attributes: span.attributes,
}));
console.log(JSON.stringify({ spans, token: client.cookies.get('__Host-session').value }));
