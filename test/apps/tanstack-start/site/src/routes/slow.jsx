import { createFileRoute } from '@tanstack/react-router';
import { actLater } from '../functions.js';

export const Route = createFileRoute('/slow')({
  loader: ({ location }) => ({ later: actLater({ data: location.searchStr }) }),
  component: () => <p>Slow</p>,
});
