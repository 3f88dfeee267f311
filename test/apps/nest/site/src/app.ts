import type { IncomingMessage } from 'node:http';
import {
  Body,
  Catch,
  Controller,
  Get,
  Module,
  Post,
  Redirect,
  Req,
  UnauthorizedException,
  UseGuards,
  type ArgumentsHost,
  type MiddlewareConsumer,
} from '@nestjs/common';
import { APP_FILTER, BaseExceptionFilter } from '@nestjs/core';
import { SessionError, type ReadOnlySession, type Session, type Sessions } from 'session-models';
import { CsrfGuard, CurrentSession, SessionModule } from 'session-models/nest';
import { getSession } from 'session-models/node';
import { act, view } from './shop/index.js';
import { sessions } from './shop/sessions.js';

@Controller()
class ShopController {
  @Get('shop')
  show(@CurrentSession() session: Session) {
    return view(session);
  }

  @Post('shop')
  @UseGuards(CsrfGuard)
  @Redirect('/shop', 303)
  async change(@CurrentSession() session: Session, @Req() request: { url: string }) {
    if ((await act(session, request.url)) === 'refuse') throw new UnauthorizedException();
  }

  @Get('welcome')
  welcome(@CurrentSession() session: Session) {
    return session.userId;
  }

  @Get('token')
  token(@CurrentSession() session: Session) {
    return session.csrfToken();
  }

  @Post('note')
  @UseGuards(new CsrfGuard({ requireToken: true }))
  note(@Body('note') note: string) {
    return note;
  }

  @Get('read-only')
  write(@CurrentSession({ readOnly: true }) session: ReadOnlySession) {
    (session as Session).login('other');
  }
}

/** Shows that an error came this way, and leaves the answer to Nest's own filter. */
@Catch(SessionError)
class NamingFilter extends BaseExceptionFilter {
  override catch(error: SessionError, host: ArgumentsHost) {
    host.switchToHttp().getResponse().header('x-session-error', error.code);
    super.catch(error, host);
  }
}

@Module({ providers: [{ provide: 'sessions', useValue: sessions }], exports: ['sessions'] })
class StoreModule {}

@Module({
  imports: [
    process.env.SHOP_PLATFORM === 'fastify'
      ? SessionModule.forRootAsync({
          imports: [StoreModule],
          inject: ['sessions'],
          useFactory: async (given: Sessions) => given,
        })
      : SessionModule.forRoot(sessions),
  ],
  controllers: [ShopController],
  providers: [{ provide: APP_FILTER, useClass: NamingFilter }],
})
export class AppModule {
  configure(consumer: MiddlewareConsumer) {
    async function logIn(request: IncomingMessage, _response: unknown, next: () => void) {
      (await getSession(request)).login('first');
      next();
    }
    consumer.apply(logIn).forRoutes('welcome');
  }
}
