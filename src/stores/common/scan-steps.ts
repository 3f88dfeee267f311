import type { ScanBatch } from '../../contract/store.ts';

const STEP_IDS = 1000;

/** A scan that takes at most one page of ids in each step, and splits a page that is too long. */
export function scanSteps(pages: Iterator<string[]> | AsyncIterator<string[]>): Promise<ScanBatch> {
  async function nextPage(): Promise<ScanBatch> {
    const page = await pages.next();
    return page.done ? { ids: [] } : partOf(page.value, 0);
  }

  function partOf(page: string[], start: number): ScanBatch {
    const end = start + STEP_IDS;
    const next = end < page.length ? async () => partOf(page, end) : nextPage;
    return { ids: page.slice(start, end), next };
  }

  return nextPage();
}
