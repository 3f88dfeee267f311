/** A form that works with scripts and without. */
export function Button({ id, action }: { id: string; action: () => Promise<unknown> }) {
  return (
    <form id={id} action={action as () => Promise<void>}>
      <button>{id}</button>
    </form>
  );
}
