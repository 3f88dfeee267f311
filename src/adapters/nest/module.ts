import { randomUUID } from 'node:crypto';
import {
  Inject,
  type DynamicModule,
  type FactoryProvider,
  type ModuleMetadata,
} from '@nestjs/common';
import { HttpAdapterHost } from '@nestjs/core';
import { checkFunction, checkOptions } from '../../base/check-options.ts';
import type { Sessions } from '../../contract/sessions.ts';
import { checkSetup, type Setup } from '../common/setup.ts';
import type { AdapterOptions } from '../common/types.ts';
import { installOnExpress, installOnFastify } from './platforms.ts';

/** The options of `forRootAsync`. `useFactory` gives the result of `createSessions`. */
type AsyncOptions = AdapterOptions &
  Pick<ModuleMetadata, 'imports'> &
  Pick<FactoryProvider<Sessions>, 'inject' | 'useFactory'>;

const INSTALL = Symbol('install');

/**
 * Makes `CurrentSession` and `CsrfGuard` work in the whole application, on Express or Fastify. The
 * response leaves once the session is stored, and a failed commit goes to the global exception
 * filters. A request that does not open the session causes no store traffic.
 */
export class SessionModule {
  /** Called by Nest once the application has its server, before any module's middleware is added. */
  readonly configure: () => void;

  /** Called by Nest. */
  constructor(install: () => void) {
    this.configure = install;
  }

  static forRoot(sessions: Sessions, options: AdapterOptions = {}): DynamicModule {
    checkSetup('SessionModule.forRoot', sessions, options);
    return SessionModule.forRootAsync({ ...options, useFactory: () => sessions });
  }

  static forRootAsync(options: AsyncOptions): DynamicModule {
    const caller = 'SessionModule.forRootAsync';
    checkOptions(options, ['imports', 'inject', 'useFactory', 'eager'], `${caller} options`);
    const { imports = [], inject = [], useFactory, eager } = options;
    checkFunction(useFactory, `The useFactory of ${caller}`);
    // Nest 10 tells dynamic modules apart by their text, which is the same for any two of these.
    const name = randomUUID();
    return {
      module: SessionModule,
      // Nest configures global modules first.
      global: true,
      imports,
      providers: [
        { provide: name, inject, useFactory },
        {
          provide: INSTALL,
          inject: [HttpAdapterHost, name],
          useFactory: (host: HttpAdapterHost, sessions: Sessions) =>
            installer(host, checkSetup(caller, sessions, { eager })),
        },
      ],
    };
  }
}
Inject(INSTALL)(SessionModule, undefined, 0);

/**
 * Installs the adapter at once, ahead of the middleware of `main.ts` and the body parsers. A testing
 * module gets its server only later, so the result is a second chance.
 */
function installer(host: HttpAdapterHost, setup: Setup): () => void {
  let installedOn: object | undefined;
  function install(): void {
    const { httpAdapter } = host;
    if (!httpAdapter || httpAdapter === installedOn) return;
    installedOn = httpAdapter;
    const installOn = httpAdapter.getType() === 'fastify' ? installOnFastify : installOnExpress;
    installOn(httpAdapter.getInstance(), setup);
  }
  install();
  return install;
}
