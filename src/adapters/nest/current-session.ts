import { createParamDecorator } from '@nestjs/common';
import { openSession } from '../common/lookup.ts';
import type { GetSessionOptions } from '../common/types.ts';
import { rawOf, REMEDY, requestOf } from './request.ts';

/**
 * Gives a handler's parameter the request's session: `@CurrentSession() session: Session`. It takes
 * the options of `getSession`. If the store fails, the request fails with status 503.
 */
export const CurrentSession: (options?: GetSessionOptions) => ParameterDecorator =
  createParamDecorator<GetSessionOptions | undefined>((options, context) => {
    const request = requestOf(context);
    return openSession(request && rawOf(request), options, REMEDY);
  });
