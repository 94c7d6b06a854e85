import { syncBuiltinESMExports } from "node:module";
import zlib from "node:zlib";

zlib.crc32 = (bytes) => console.log(`zlib got ${bytes.length} bytes`);
syncBuiltinESMExports();
