/** The links and images of a Markdown page that lead to no other site. `path` is empty within the page. */
export function linksIn(text: string): { path: string; anchor: string | undefined }[] {
  const prose = text.replace(/```[\s\S]*?```/g, '');
  return [...prose.matchAll(/\]\((?!https?:)([^)#]*)(?:#([^)]+))?\)/g)].map(([, path, anchor]) => ({
    path,
    anchor,
  }));
}
