import { NestFactory } from '@nestjs/core';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { AppModule } from './app.js';

async function main() {
  const app =
    process.env.SHOP_PLATFORM === 'fastify'
      ? await NestFactory.create(AppModule, new FastifyAdapter())
      : await NestFactory.create(AppModule);
  await app.listen(process.env.PORT!, '127.0.0.1');
}

void main();
