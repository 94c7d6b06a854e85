/**
 * Shows what was written: as a table, a hex dump or a web page.
 *
 * @module backpatch/inspect
 */
import { extendPlatform } from "../base/platform";

extendPlatform({ hasLayouts: true });

export { hexdump, type HexdumpOptions } from "./hexdump";
export { renderHtml } from "./html";
export { Layout, type LayoutJson } from "./layout";
export type { JsonValue } from "./values";
