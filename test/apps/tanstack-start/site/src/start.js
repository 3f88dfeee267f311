import { createCsrfMiddleware, createMiddleware, createStart } from '@tanstack/react-start';
import { csrfProtection, sessionMiddleware } from 'session-models/tanstack-start';
import { sessions } from '../lib/shop/sessions.js';

export const startInstance = createStart(() => ({
  requestMiddleware: [
    createMiddleware().server(sessionMiddleware(sessions)),
    createMiddleware().server(csrfProtection()),
    createCsrfMiddleware({ filter: ({ handlerType }) => handlerType === 'serverFn' }),
  ],
}));
