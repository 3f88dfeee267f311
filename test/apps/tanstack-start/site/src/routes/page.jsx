import { createFileRoute, useHydrated } from '@tanstack/react-router';
import { useState } from 'react';
import { actOn, takeFlash } from '../functions.js';

export const Route = createFileRoute('/page')({
  beforeLoad: async () => ({ flash: await takeFlash() }),
  loader: async ({ context, location }) => ({
    flash: context.flash,
    items: (await actOn({ data: location.searchStr })).items,
  }),
  component: Page,
});

function Page() {
  const { flash, items } = Route.useLoaderData();
  const [outcome, setOutcome] = useState('');
  const add = () =>
    actOn({ data: '?add=tea' }).then(
      (cart) => setOutcome(`Cart: ${cart.items}`),
      (error) => setOutcome(`Error: ${error.message}`),
    );
  return (
    <>
      <p id="flash">{flash.join()}</p>
      <p id="items">{items}</p>
      <p id="function">{actOn.url}</p>
      <p>{outcome}</p>
      <button disabled={!useHydrated()} onClick={() => void add()}>
        Add
      </button>
    </>
  );
}
