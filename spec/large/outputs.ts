import * as fs from "node:fs";
import { childProcesses } from "../support/child-process";
import { hex } from "../support/expect";
import { folderForEachTest } from "../support/folder";
import { MIB } from "../support/large-bytes";

/** Runs scripts that write the file "out", and reads that back. */
export function largeOutputs() {
  const folder = folderForEachTest();
  const children = childProcesses();

  async function run(script: string, shell?: string) {
    const ending = await children.run(script, { cwd: folder.path(), shell });
    const name = expect.getState().currentTestName;
    process.stdout.write(`peak memory ${ending.peakMiB?.toFixed(0)} MiB: ${name}\n`);
    return ending;
  }

  /** The content of "out" from `start` on, in one reused buffer. */
  function* chunksOfOutput(start: number, chunkSize = 8 * MIB) {
    const fd = fs.openSync(folder.path("out"), "r");
    const chunk = Buffer.alloc(chunkSize);
    try {
      for (let count; (count = fs.readSync(fd, chunk, 0, chunkSize, start)) > 0; start += count) {
        yield chunk.subarray(0, count);
      }
    } finally {
      fs.closeSync(fd);
    }
  }

  function outputAt(position: number, byteCount: number): string {
    const [first] = chunksOfOutput(position, byteCount);
    return hex(first);
  }

  const sizeOfOutput = () => fs.statSync(folder.path("out")).size;

  /** Checks that the 32-bit numbers from 0 up fill the output from `start` on, and counts them. */
  function countFrom(start: number): number {
    let next = 0;
    for (const chunk of chunksOfOutput(start)) {
      const view = new DataView(chunk.buffer);
      for (let at = 0, end = chunk.length; at < end; at += 4, next++) {
        if (view.getUint32(at) !== next) throw new Error(`number ${next} is wrong`);
      }
    }
    return next;
  }

  return { folder, run, chunksOfOutput, outputAt, sizeOfOutput, countFrom };
}
