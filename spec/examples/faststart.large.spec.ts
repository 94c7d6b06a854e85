import * as fs from "node:fs";
import { faststart } from "../../examples/faststart/faststart";
import { folderForEachTest } from "../support/folder";
import { framesOf, makeFilm } from "./faststart-ffmpeg";
import { u32, u64 } from "./faststart-files";
import { boxesOf } from "./mp4-files";

const folder = folderForEachTest();

/** Rewrites a film of ffmpeg's with a hole before its media, which then ends just under 4 GiB. */
function stretch(film: Buffer, path: string) {
  const [ftyp, , mdat, moov] = boxesOf(film);
  const shift = 2 ** 32 - 1 - moov.start;
  for (let at = moov.start; (at = film.indexOf("stco", at + 4)) >= 0;) {
    for (let i = 0, field = at + 12; i < film.readUInt32BE(at + 8); i++, field += 4) {
      film.writeUInt32BE(film.readUInt32BE(field) + shift, field);
    }
  }
  const size = u64(moov.start + shift - ftyp.size);
  fs.writeFileSync(path, Buffer.concat([film.subarray(0, ftyp.size), u32(1), Buffer.from("mdat")]));
  fs.appendFileSync(path, size);
  fs.truncateSync(path, mdat.start + 8 + shift);
  fs.appendFileSync(path, film.subarray(mdat.start + 8));
}

describe("the faststart example", () => {
  it("pushes three tracks past 4 GiB, and ffmpeg finds the same frames", async () => {
    const frames = framesOf(makeFilm(folder.path("small.mp4")));
    const path = folder.path("large.mp4");
    stretch(folder.read("small.mp4"), path);
    expect(framesOf(path)).toBe(frames);

    expect(await faststart(path)).toBe(true);
    const { buffer } = await (await folder.open("large.mp4", "r")).read();
    const types = buffer.toString("latin1").match(/moov|mdat|stco|co64/g);
    expect(types).toEqual(["moov", "co64", "co64", "co64", "mdat"]);
    expect(framesOf(path)).toBe(frames);
  });
});
