const { ExpressAdapter } = require('@nestjs/platform-express');
const { FastifyAdapter } = require('@nestjs/platform-fastify');
const { Test } = require('@nestjs/testing');
const { testClient } = require('session-models/testing');
const { AppModule } = require('./dist/app.js');

test.each([ExpressAdapter, FastifyAdapter])(
  'a testing module has sessions on %p',
  async (Adapter) => {
    const module = await Test.createTestingModule({ imports: [AppModule] }).compile();
    const app = await module.createNestApplication(new Adapter()).listen(0, '127.0.0.1');
    try {
      const client = testClient(`http://127.0.0.1:${app.address().port}`);
      await client.post('/shop?add=tea&login=first');
      expect(await (await client.get('/welcome')).text()).toBe('first');
      const shown = await (await client.get('/shop')).json();
      expect([shown.user, ...shown.items]).toEqual(['first', 'tea']);
    } finally {
      app.closeAllConnections();
      app.close();
    }
  },
);
