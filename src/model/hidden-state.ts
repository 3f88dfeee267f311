const COMMENTS_AND_STRINGS =
  /\/\/[^\n]*|\/\*[\s\S]*?\*\/|'(?:\\.|[^'\\\n])*'|"(?:\\.|[^"\\\n])*"|`(?:\\[\s\S]|[^`\\])*`/g;

/** `#name` opening a class member, with no `static` before it and no `(` after it. */
const PRIVATE_FIELD = /[{};\n]\s*(?:accessor\s+#?|#)[\p{ID_Start}_$][\p{ID_Continue}$]*\s*[=;}\n]/u;

/** What esbuild, TypeScript, Babel, SWC and Oxc make of a private field for an older target. */
const LOWERED_FIELD =
  /__privateAdd\(this,\s*[\w$]+,|\b_\w+\.set\(this,|classPrivateFieldInitSpec|_class_private_field_init/;

/**
 * Says how a class keeps state that its own fields do not show, if its source gives that away.
 * A closure, or a private field in code both lowered and minified, cannot be seen.
 */
export function hiddenState(type: object): string | undefined {
  for (let at = type; at !== Function.prototype; at = Object.getPrototypeOf(at) as object) {
    if (typeof at !== 'function' || at.name === 'Object' || at.prototype === undefined) break;
    const source = Function.prototype.toString.call(at);
    if (/^function[^{]*\{\s*\[native code\]/.test(source)) return `is a built-in ${at.name}`;
    const code = source.replace(COMMENTS_AND_STRINGS, ' ');
    if (PRIVATE_FIELD.test(code) || LOWERED_FIELD.test(code)) return 'has #private fields';
  }
  return undefined;
}
