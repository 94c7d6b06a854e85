import type { Cell } from "./cells";

/** What customers type. A careless export turns some of it into formulas, markup or numbers. */
const NOTES = ["=1+1", "<b>", "R&D", "007", " two\nlines ", "@SUM(A1)", "größer 😀", null];
const FIRST_ORDER = Date.UTC(2020, 0, 1);

/** Gives `rowCount` rows, of which the first has the titles. */
export function* orders(rowCount: number): Generator<Cell[]> {
  if (rowCount > 0) yield ["Order", "Placed", "Amount", "Paid", "Note"];
  for (let order = 1; order < rowCount; order++) {
    const placed = new Date(FIRST_ORDER + order * 60_000);
    const amount = ((order * 7919) % 100_000) / 100;
    yield [order, placed, amount, order % 3 !== 0, NOTES[(order - 1) % NOTES.length]];
  }
}
