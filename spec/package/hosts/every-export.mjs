import * as backpatch from "backpatch";

globalThis.result = backpatch;
