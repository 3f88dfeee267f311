import { html } from './html.ts';
import { layout } from './layout.ts';

const MESSAGES: Record<number, [title: string, advice: string]> = {
  403: ['That form was refused', 'It came from another site, or it is out of date.'],
  404: ['There is no such page', 'The link may be old.'],
  409: ['That change was not saved', 'Your session ended or changed while it was under way.'],
  503: ['The shop is busy', 'Please try again in a moment.'],
};

export function errorPage(status: number): string {
  const [title, advice] = MESSAGES[status] ?? ['Something went wrong', 'Please try again.'];
  return layout(
    title,
    undefined,
    html`<h1>${title}</h1>
      <p class="lead">${advice} <a href="/">Back to the shop.</a></p>`,
  );
}
