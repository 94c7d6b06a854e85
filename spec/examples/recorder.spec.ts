import { once } from "node:events";
import * as fs from "node:fs";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";
import { PassThrough } from "node:stream";
import { buffer } from "node:stream/consumers";
import { setTimeout } from "node:timers/promises";
import { writeBytes } from "backpatch";
import { WaveFile } from "wavefile";
import { Capture } from "../../examples/recorder/capture";
import { createRecording, FORMAT, record } from "../../examples/recorder/recorder";
import { writeWav } from "../../examples/wav/format";
import { bytesOf, hex } from "../support/expect";
import { folderForEachTest } from "../support/folder";
import { sweepsAreWhole } from "../support/sweep";
import { noise } from "./example";
import { HEADER, runRecorder, SECOND, startRecorder } from "./recorder-process";
import { statedSize, untilStated } from "./recorder-process";

const folder = folderForEachTest();
const take = () => folder.path("take.wav");
const audio = noise("audio", 40 * SECOND);
const seconds = (from: number, to: number) => audio.subarray(from * SECOND, to * SECOND);
const FOREIGN = "this recorder did not write it, or another program has changed it";

/** Checks by wavefile that the recording holds `expected`, and that nothing else is left. */
function expectFinished(expected: Uint8Array) {
  const bytes = folder.read("take.wav");
  const wav = new WaveFile(bytes);
  expect(wav).toMatchObject({
    chunkSize: bytes.length - 8,
    fmt: { numChannels: 2, sampleRate: 48_000, bitsPerSample: 16 },
    data: { chunkSize: expected.length },
  });
  expect(Buffer.compare((wav.data as { samples: Uint8Array }).samples, expected)).toBe(0);
  expect(bytes.length).toBe(HEADER + expected.length);
  expect(folder.list()).toEqual(["take.wav"]);
}

describe("recording", () => {
  it("writes a header that names the recorder", async () => {
    expect(await runRecorder([take()], Buffer.from("01020304", "hex"))).toEqual({
      status: 0,
      stdout: `${take()}: 0.00 s, 1 frames\n`,
      stderr: "",
    });
    expect(folder.hex("take.wav")).toBe(
      bytesOf(
        "52494646 74000000 57415645" +
          `4a554e4b 1c000000 ${"00".repeat(28)}` +
          "666d7420 10000000 0100 0200 80bb0000 00ee0200 0400 1000" +
          `4c495354 20000000 494e464f 49534654 13000000 ${hex(Buffer.from("backpatch recorder"))} 00 00` +
          "64617461 04000000 01020304",
      ),
    );
  });

  it.each([0, 1, 2.5, 40])("finishes when the input ends after %d s", async (length) => {
    expect(await runRecorder([take()], seconds(0, length))).toMatchObject({
      status: 0,
      stderr: "",
    });
    expectFinished(seconds(0, length));
  });

  it("leaves out a torn last frame, with a warning", async () => {
    expect(await runRecorder([take()], audio.subarray(0, SECOND + 7))).toMatchObject({
      status: 0,
      stderr: `warning: ${take()}: the input ended within a frame, which is left out\n`,
    });
    expectFinished(audio.subarray(0, SECOND + 4));
  });

  it.each([1001, 65_537, 3 * SECOND + 1])(
    "commits each second at a whole frame, from chunks of %d bytes",
    async (chunkSize) => {
      const lags = new Set<number>();
      async function* chunks() {
        const all = seconds(0, 3.5);
        for (let start = 0; start < all.length; start += chunkSize) {
          lags.add(Math.floor(start / SECOND) * SECOND - statedSize(take()));
          yield all.subarray(start, start + chunkSize);
        }
      }
      createRecording(take());
      await record(take(), chunks());
      expect([...lags]).toEqual([0]);
      expectFinished(seconds(0, 3.5));
    },
  );
});

describe("a recording that is stopped", () => {
  it.each(["SIGINT", "SIGTERM", "SIGHUP"] as const)(
    "by %s has all frames that were sent, though its input stays open",
    async (signal) => {
      const { child, send, outcome } = startRecorder([take()]);
      await untilStated(take(), 0);
      await send(audio.subarray(0, 39.5 * SECOND + 2));
      child.kill(signal);
      expect(await outcome).toMatchObject({ status: 0 });
      expectFinished(seconds(0, 39.5));
    },
  );

  it("twice has what its source sends last", async () => {
    const { child, send, outcome } = startRecorder([take()]);
    await send(seconds(0, 1));
    await untilStated(take(), SECOND);
    child.kill("SIGSTOP"); // So the last bytes and the signals come at one moment.
    await send(seconds(1, 1.1));
    for (const signal of ["SIGINT", "SIGTERM", "SIGCONT"] as const) child.kill(signal);
    expect(await outcome).toMatchObject({ status: 0, stderr: "" });
    expectFinished(seconds(0, 1.1));
  });

  it("ends though its source never does", async () => {
    const zeros = await fs.promises.open("/dev/zero");
    const { child, outcome } = startRecorder([take()], zeros.fd);
    await zeros.close();
    await untilStated(take(), SECOND);
    child.kill("SIGINT");
    expect(await outcome).toMatchObject({ status: 0, stderr: "" });
    expect(fs.statSync(take()).size).toBe(HEADER + statedSize(take()));
  });
});

describe("an input that fails", () => {
  it("by a reset connection leaves a finished file", async () => {
    const server = createServer({ pauseOnConnect: true }).listen(0, "127.0.0.1");
    await once(server, "listening");
    const source = connect((server.address() as AddressInfo).port, "127.0.0.1");
    const [socket] = (await once(server, "connection")) as [Socket];
    const { outcome } = startRecorder([take()], socket);
    socket.destroy();
    server.close();
    source.write(seconds(0, 1.01));
    await untilStated(take(), SECOND);
    await setTimeout(100); // A reset discards what has not been read.
    source.resetAndDestroy();
    expect(await outcome).toMatchObject({
      status: 1,
      stderr: `recorder: ${take()}: finished early, since the input failed: read ECONNRESET\n`,
    });
    expectFinished(seconds(0, 1.01));
  });

  it("at once, as a folder does, leaves a file of no frames", async () => {
    const { outcome } = startRecorder([take()], (await folder.open("", "r")).fd);
    expect(await outcome).toMatchObject({ status: 1, stderr: expect.stringMatching(/EISDIR/) });
    expectFinished(Buffer.alloc(0));
  });

  it("while the recorder is far behind loses none of the bytes that it holds", async () => {
    const [input, cause] = [new PassThrough({ highWaterMark: 2 ** 30 }), new Error("unplugged")];
    const capture = new Capture(input);
    const chunks = capture[Symbol.asyncIterator]();
    const first = chunks.next();
    const sent = [seconds(0, 1), audio, audio, audio, seconds(1, 2)];
    for (const chunk of sent)
      await new Promise((done) => input.write(chunk, () => done(setTimeout(1))));
    expect(input.readableLength).toBeGreaterThan(0);
    input.destroy(cause);
    const received = Buffer.concat([(await first).value, await buffer(chunks)]);
    expect(received.equals(Buffer.concat(sent))).toBe(true);
    expect(capture.failure).toBe(cause);
  });
});

describe("an output that fails", () => {
  it("leaves the last checkpoint", async () => {
    // In blocks of 512 bytes: 2.5 seconds.
    const limited = ["sh", "-c", 'ulimit -f 938; trap "" XFSZ; exec "$@"', "sh"];
    const { send, outcome } = startRecorder([take()], "pipe", limited);
    await send(seconds(0, 4));
    expect(await outcome).toMatchObject({ status: 1, stderr: expect.stringMatching(/EFBIG/) });
    expectFinished(seconds(0, 2));
  });
});

describe("going on with --continue", () => {
  it("starts at the last checkpoint before a kill", async () => {
    const { child, send, outcome } = startRecorder([take()]);
    await send(seconds(0, 2.5));
    await untilStated(take(), 2 * SECOND);
    child.kill("SIGKILL");
    await outcome;
    expect(new WaveFile(folder.read("take.wav"))).toMatchObject({
      chunkSize: HEADER - 8 + 2 * SECOND,
      data: { chunkSize: 2 * SECOND },
    });
    expect(await runRecorder(["--continue", take()], seconds(2, 3.25))).toEqual({
      status: 0,
      stdout: `${take()}: 3.25 s, 156000 frames, of which 96000 were there\n`,
      stderr: "",
    });
    expectFinished(seconds(0, 3.25));
  });

  it.each([0, 0.25])("cuts off a torn tail, though only %d s follow", async (length) => {
    await runRecorder([take()], seconds(0, 1.5));
    fs.appendFileSync(take(), Buffer.alloc(SECOND + 1, 0xee));
    await runRecorder([take(), "--continue"], seconds(1.5, 1.5 + length));
    expectFinished(seconds(0, 1.5 + length));
  });

  it("gives the file of one unbroken run, wherever the kills fall", async () => {
    createRecording(take());
    for (let round = 0; round < (sweepsAreWhole ? 12 : 4); round++) {
      const size = statedSize(take());
      const { child, send, outcome } = startRecorder(["--continue", take()]);
      void send(audio.subarray(size, Math.min(size + 3 * SECOND, 39 * SECOND)));
      await untilStated(take(), size + SECOND);
      await setTimeout(round);
      child.kill("SIGKILL");
      await outcome;
      const stated = statedSize(take());
      const held = folder.read("take.wav").subarray(HEADER, HEADER + stated);
      expect(held.equals(audio.subarray(0, stated))).toBe(true);
    }
    await runRecorder(["--continue", take()], audio.subarray(statedSize(take())));
    expectFinished(audio);
  });
});

describe("what the recorder refuses", () => {
  const ours = async () => {
    createRecording(take());
    await record(take(), PassThrough.from([seconds(0, 0.01)]));
    return folder.read("take.wav");
  };
  const changed = (offset: number, value: number) => async () => {
    const bytes = await ours();
    bytes.writeUInt32LE(value, offset);
    return bytes;
  };

  it.each([
    ["an empty file", async () => Buffer.alloc(0), FOREIGN],
    ["text", async () => Buffer.alloc(1000, "text"), FOREIGN],
    [
      "another program's WAV of the same format",
      () => writeBytes("le", (w) => writeWav(w, FORMAT, seconds(0, 0.01))),
      FOREIGN,
    ],
    ["another sample rate", changed(60, 44_100), FOREIGN],
    ["a RIFF size that counts a tag behind the audio", changed(4, 3000), FOREIGN],
    ["a data size of half a frame", changed(116, 2), FOREIGN],
    [
      "RF64 of an absurd size",
      async () => (await changed(0, 0x34364652)()).fill(0xfc, 20, 44),
      FOREIGN,
    ],
    [
      "a cut",
      async () => (await ours()).subarray(0, -4),
      "it is cut short: it has 2036 of its 2040 bytes",
    ],
  ])("to continue: %s", async (_, make, reason) => {
    const bytes = await make();
    folder.put("take.wav", bytes);
    await expect(record(take(), PassThrough.from([seconds(0, 1)]))).rejects.toThrow(reason);
    expect(folder.hex("take.wav")).toBe(hex(bytes));
  });

  it.each([
    [[], "it exists; to go on with a recording, pass --continue"],
    [["--continue"], FOREIGN],
  ])("with %j is a file that is there, in one line", async (flags, reason) => {
    folder.put("take.wav", "precious");
    expect(await runRecorder([...flags, take()], seconds(0, 1))).toEqual({
      status: 1,
      stdout: "",
      stderr: `recorder: ${take()}: ${reason}\n`,
    });
    expect(folder.text("take.wav")).toBe("precious");
  });

  it("to continue is a file that is not there", async () => {
    const stderr = expect.stringMatching(/^recorder: .*no such file.*\n$/);
    expect(await runRecorder(["--continue", take()])).toMatchObject({ status: 1, stderr });
    expect(folder.list()).toEqual([]);
  });

  it.each([[[]], [["--continue"]]])("as usage is %j", async (args) => {
    const stderr = expect.stringMatching(/^Usage: /);
    expect(await runRecorder(args)).toMatchObject({ status: 2, stderr });
  });

  it("is a file that another recorder is writing, which goes on unharmed", async () => {
    const first = startRecorder([take()]);
    await first.send(seconds(0, 1.5));
    await untilStated(take(), SECOND);
    expect(await runRecorder([take()], seconds(5, 7))).toMatchObject({ status: 1 });
    expect(await runRecorder(["--continue", take()], seconds(5, 7))).toEqual({
      status: 1,
      stdout: "",
      stderr: `recorder: ${take()}: another recorder or program is writing to it\n`,
    });
    first.child.stdin!.end(seconds(1.5, 3));
    expect(await first.outcome).toMatchObject({ status: 0, stderr: "" });
    expectFinished(seconds(0, 3));
  });
});
