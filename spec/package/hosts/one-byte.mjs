import { writeBytes } from "backpatch";

globalThis.result = writeBytes("le", (w) => w.u8(7));
