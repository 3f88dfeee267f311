// What is used of Next, so that the package builds without it. No published type depends on this.
declare module 'next/headers.js' {
  export function headers(): Promise<{ get(name: string): string | null }>;
  export function cookies(): Promise<import('./cookies.ts').CookieJar>;
}
