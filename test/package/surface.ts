import { createRequire } from 'node:module';
import { join, relative } from 'node:path';
import type { Node, Symbol as TsSymbol } from 'typescript';
import { installSuite } from '../support/packed.ts';
import { appBeside } from './compile.ts';
import { ENTRY_POINTS } from './entry-points.ts';

/**
 * The published types as one text: each entry point's names, then every declaration of ours that
 * they lead to, without comments or file names. Also names the exports that have no doc comment.
 */
export async function readSurface() {
  const modules = await installSuite('package');
  // TypeScript 5, for its compiler API.
  const ts: typeof import('typescript') = createRequire(import.meta.url)('typescript');
  const root = join(appBeside(modules), 'node_modules/session-models');
  const program = ts.createProgram(
    ENTRY_POINTS.map(({ types }) => join(root, types)),
    { module: ts.ModuleKind.NodeNext, types: [] },
  );
  const checker = program.getTypeChecker();
  const printer = ts.createPrinter({ removeComments: true });
  const resolve = (symbol: TsSymbol) =>
    symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
  const isOurs = (node: Node) => !relative(root, node.getSourceFile().fileName).startsWith('..');
  const print = (node: Node) =>
    printer
      .printNode(ts.EmitHint.Unspecified, node, node.getSourceFile())
      .replace(/^(?:export |declare )+/, '')
      .replace(/import\(['"]\..*?['"]\)\./g, '');
  const seen = new Set<TsSymbol>();

  /** What a symbol adds to the text, with all that it mentions and that has not been printed. */
  function declarationsOf(symbol: TsSymbol): string[] {
    if (seen.has(symbol)) return [];
    seen.add(symbol);
    const statements = (symbol.declarations ?? [])
      .map((node) => (ts.isVariableDeclaration(node) ? node.parent.parent : node))
      .filter((node) => node.parent !== undefined && ts.isSourceFile(node.parent))
      .filter(isOurs);
    const texts = statements.map(print);
    const visit = (node: Node): void => {
      const mentioned = ts.isIdentifier(node) ? checker.getSymbolAtLocation(node) : undefined;
      if (mentioned) texts.push(...declarationsOf(resolve(mentioned)));
      node.forEachChild(visit);
    };
    statements.forEach(visit);
    return texts;
  }

  /** A comment on each of its members says all there is to say of an interface of options. */
  function isDocumented(symbol: TsSymbol): boolean {
    if (symbol.getDocumentationComment(checker).length > 0) return true;
    const members = [...(symbol.members?.values() ?? [])];
    return symbol.name.endsWith('Options') && members.length > 0 && members.every(isDocumented);
  }

  const undocumented: string[] = [];
  const sections = ENTRY_POINTS.map(({ name, types }) => {
    const module = checker.getSymbolAtLocation(program.getSourceFile(join(root, types))!)!;
    const exported = checker.getExportsOfModule(module).sort((a, b) => (a.name < b.name ? -1 : 1));
    const names = exported.map((symbol) => {
      const target = resolve(symbol);
      if (!isDocumented(target)) undocumented.push(`${name}: ${symbol.name}`);
      return `export ${target.flags & ts.SymbolFlags.Value ? '' : 'type '}${symbol.name}`;
    });
    const declarations = exported.flatMap((symbol) => declarationsOf(resolve(symbol)));
    return [`==== ${name}`, names.join('\n'), ...declarations].join('\n\n');
  });
  const augmentations = program
    .getSourceFiles()
    .filter(isOurs)
    .flatMap((file) => file.statements.filter(ts.isModuleDeclaration))
    .map(print);
  sections.push(['==== added to the types of others', ...augmentations.sort()].join('\n\n'));
  return { text: `${sections.join('\n\n')}\n`, undocumented };
}
