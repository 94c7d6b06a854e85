import { Page } from "../../base/bytes";

// Making a buffer costs more than writing a small output, so short-lived stores borrow one.
const PAGE_SIZE = 8192;
const MAX_SPARE = 16;
const spare: Page[] = [];

export function borrowPage(): Page {
  return spare.pop() ?? new Page(new Uint8Array(PAGE_SIZE));
}

/** Only once nothing further up the stack can still be writing into it. */
export function returnPage(page: Page): void {
  if (spare.length < MAX_SPARE) spare.push(page);
}
