import { portable } from "./portable.mjs";

globalThis.result = portable();
