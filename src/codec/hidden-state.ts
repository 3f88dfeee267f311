/** A slash starts a regular expression where no value comes before it. */
const PATTERN =
  /\/(?<=(?:[-=(,:;!&|?{}[+*%<>~^]|\b(?:return|typeof|case|else|in|of))\s*\/)(?:\\.|\[(?:\\.|[^\]\\\n])*\]|[^/\\\n[])+\//;
const COMMENT_OR_STRING = /\/\/[^\n]*|\/\*[\s\S]*?\*\/|'(?:\\.|[^'\\\n])*'|"(?:\\.|[^"\\\n])*"/;
const TOKEN = new RegExp(`${COMMENT_OR_STRING.source}|${PATTERN.source}|[^]`, 'y');

/** From the start of a template, or the end of a `${}` in it, up to its end or the next `${`. */
const TEMPLATE_TEXT = /.(?:\\[^]|\$(?!\{)|[^`\\$])*(?:`|\$\{|$)/y;

/** `#name` opening a class member, with no `static` before it and no `(` after it. */
const PRIVATE_FIELD = /[{};\n]\s*(?:accessor\s+#?|#)[\p{ID_Start}_$][\p{ID_Continue}$]*\s*[=;}\n]/u;

/** What esbuild, Babel, SWC and Oxc make of a private field for an older target. */
const LOWERED_FIELD =
  /__privateAdd\(this,\s*[\w$]+,|classPrivateFieldInitSpec|_class_private_field_init/;

/** What TypeScript makes of one: a statement of the constructor that fills a WeakMap. */
const WEAK_MAP_FIELD = /(?:^|[;,\n])\s*_\w+\.set\(this,/;

const CONSTRUCTOR = /^function\b|[{};\s]constructor\s*(?=\()/;

/**
 * Says how a class keeps state that its own fields do not show, if its source gives that away.
 * A closure, or a private field in code both lowered and minified, cannot be seen.
 */
export function hiddenState(type: object): string | undefined {
  for (let at = type; at !== Function.prototype; at = Object.getPrototypeOf(at) as object) {
    if (typeof at !== 'function' || at.name === 'Object' || at.prototype === undefined) break;
    const source = Function.prototype.toString.call(at);
    if (/^function[^{]*\{\s*\[native code\]/.test(source)) return `is a built-in ${at.name}`;
    const code = codeOf(source);
    const isLowered = LOWERED_FIELD.test(code) || WEAK_MAP_FIELD.test(constructorOf(code));
    if (isLowered || PRIVATE_FIELD.test(code)) return 'has #private fields';
  }
  return undefined;
}

/** The source with a space for each comment, string, regular expression and text of a template. */
function codeOf(source: string): string {
  let code = '';
  const open: ('block' | 'template')[] = [];
  for (let at = 0; at < source.length;) {
    const char = source[at];
    const isText = char === '`' || (char === '}' && open.pop() === 'template');
    const pattern = isText ? TEMPLATE_TEXT : TOKEN;
    pattern.lastIndex = at;
    const token = pattern.exec(source)?.[0] ?? ' ';
    if (token === '{') open.push('block');
    else if (isText && token.endsWith('${')) open.push('template');
    code += token.length > 1 ? ' ' : token;
    at += token.length;
  }
  return code;
}

/**
 * The constructor's own statements, without the blocks within them. A WeakMap that is only
 * filled under a condition, or by a method, is a cache.
 */
function constructorOf(code: string): string {
  const start = code.search(CONSTRUCTOR);
  let statements = '';
  let [braces, parentheses] = [0, 0];
  for (const char of start < 0 ? '' : code.slice(start + 1)) {
    if (braces === 0 && (char === '(' || char === ')')) parentheses += char === '(' ? 1 : -1;
    if (parentheses > 0) continue;
    if (char === '}' && --braces === 0) break;
    if (braces === 1) statements += char === '}' ? ';' : char;
    if (char === '{') braces++;
  }
  return statements.replace(/\bif\s*\([^;]*/g, '');
}
