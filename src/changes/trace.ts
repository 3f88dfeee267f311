// Works out what a request did to a model from the identity of its objects, and tags its elements.
import { elementsOf, type Container, type Value } from '../codec/outline.ts';
import { inherit, number, succeed } from '../codec/tags.ts';
import { follow } from '../merge/follow.ts';
import type { Additions } from './steps.ts';

interface Trace {
  readonly added: Additions;
  /** The containers that are not the objects that stood in their places before. */
  readonly assigned: readonly Container[];
}

/** Both have been through `recall`. `name` gives the series for so many new elements. */
export function trace(before: Value, after: Value, name: (count: number) => string): Trace {
  const { assigned } = follow(before, after, 'objects');
  const fresh = elementsOf(after, (element) => {
    if (element.was !== undefined && !element.replaces) inherit(element.was, element);
    return element.was === undefined || element.replaces;
  });
  const series = fresh.length === 0 ? '' : name(fresh.length);
  number(fresh, series);
  for (const element of fresh) if (element.was !== undefined) succeed(element.was, element);
  return { added: { series, count: fresh.length }, assigned };
}
