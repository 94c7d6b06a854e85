// Uses nothing that only Node has, so a bundler sees no need for what the entry point installs.
import { crc32 } from "backpatch";

crc32().update(new Uint8Array(100_000));
