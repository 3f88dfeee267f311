// What is used of Nest, so that the package builds without it. In an application, the published
// declarations get these types from Nest itself.
declare module '@nestjs/common' {
  export interface ExecutionContext {
    getType(): string;
    getArgByIndex(index: number): unknown;
  }
  export interface ModuleMetadata {
    imports?: unknown[];
    providers?: unknown[];
  }
  export interface DynamicModule extends ModuleMetadata {
    module: object;
    global?: boolean;
  }
  export interface FactoryProvider<T> {
    useFactory: (...args: never[]) => T | Promise<T>;
    inject?: unknown[];
  }
  export function Inject(token: unknown): ParameterDecorator;
  export function createParamDecorator<Data>(
    factory: (data: Data, context: ExecutionContext) => unknown,
  ): (data?: Data) => ParameterDecorator;
}

declare module '@nestjs/core' {
  export class HttpAdapterHost {
    readonly httpAdapter: { getType(): string; getInstance(): unknown } | null | undefined;
  }
}
