import * as fs from "node:fs";
import { faststart } from "../../examples/faststart/faststart";
import { folderForEachTest } from "../support/folder";
import { runMain } from "./example";
import { framesOf, makeFilm } from "./faststart-ffmpeg";

const folder = folderForEachTest();

describe("the faststart example, on ffmpeg's films", () => {
  it("keeps the frames of three tracks, which then play without seeking", () => {
    const path = makeFilm(folder.path("a.mp4"));
    const frames = framesOf(path);
    expect(runMain("faststart", folder.path(), "a.mp4")).toMatch("moved the index");
    expect(framesOf(path, "-seekable", "0")).toBe(frames);
  });

  it("keeps the frames of a film with a trailer, and the trailer", async () => {
    const path = makeFilm(folder.path("a.mp4"));
    const frames = framesOf(path);
    fs.appendFileSync(path, "a trailer from some phone");
    expect(await faststart(path)).toBe(true);
    expect(framesOf(path)).toBe(frames);
    expect(folder.text("a.mp4").slice(-25)).toBe("a trailer from some phone");
  });

  it.each([
    ["mp4", []],
    ["mov", ["-c:a", "pcm_s16le", "-timecode", "01:00:00:00"]],
    ["mov", ["-c:a", "adpcm_ima_qt"]],
    ["mp4", ["-metadata", "title=stco moov"]],
  ])("gives the bytes of ffmpeg's own faststart for %s %j", async (extension, options) => {
    const ours = makeFilm(folder.path(`ours.${extension}`), ...options);
    const theirs = makeFilm(
      folder.path(`theirs.${extension}`),
      ...options,
      "-movflags",
      "faststart",
    );
    expect([await faststart(ours), await faststart(theirs)]).toEqual([true, false]);
    expect(folder.hex(`ours.${extension}`)).toBe(folder.hex(`theirs.${extension}`));
  });

  const key = "00112233445566778899aabbccddeeff";
  it.each([
    ["fragmented", "-movflags frag_keyframe"],
    ["encryption", `-encryption_scheme cenc-aes-ctr -encryption_key ${key} -encryption_kid ${key}`],
  ])("refuses with the word %s", async (word, options) => {
    const path = makeFilm(folder.path("a.mp4"), ...options.split(" "));
    const before = folder.hex("a.mp4");
    await expect(faststart(path)).rejects.toThrow(word);
    expect(folder.hex("a.mp4")).toBe(before);
  });
});
