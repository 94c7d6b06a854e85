/**
 * Shows what was written: as a table, a hex dump or a web page.
 *
 * @module backpatch/inspect
 */
export { Layout, type LayoutJson } from "./layout";
export type { JsonValue } from "./values";
