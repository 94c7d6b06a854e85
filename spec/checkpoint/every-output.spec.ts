import { crc32, Label, u16, u32, u8, uleb128, type Writer } from "backpatch";
import { sum8 } from "../support/behaviour";
import { bytesOf, hex, writerError } from "../support/expect";
import { folderForEachTest } from "../support/folder";
import { inTurns } from "../support/sweep";
import { type OutputKind, outputKinds } from "./outputs";

const folder = folderForEachTest();
const OLD = Buffer.alloc(200, 0x6f);
const cause = new Error("the source failed");

/** Checks what the sink holds now. */
type Holds = (expected: string) => void;

function checksFor(kind: OutputKind) {
  async function run(
    build: (w: Writer, holds: Holds) => unknown,
    conclude: (writing: Promise<unknown>, holds: Holds) => Promise<void>,
  ) {
    for (const pageSize of inTurns([16, undefined], outputKinds.indexOf(kind))) {
      const output = kind.open(folder.path(), OLD);
      const holds: Holds = (expected) => expect(hex(output.held())).toBe(bytesOf(expected));
      await conclude(
        output.write("be", (w) => build(w, holds), { pageSize }),
        holds,
      );
    }
  }
  return {
    writes: (expected: string, build: (w: Writer, holds: Holds) => unknown) =>
      run(build, async (writing, holds) => (await writing, holds(expected))),
    leaves: (expected: string, error: unknown, build: (w: Writer, holds: Holds) => unknown) =>
      run(build, async (writing, holds) => {
        await expect(writing).rejects.toEqual(error);
        holds(expected);
      }),
  };
}

const those = (applies: (kind: OutputKind) => boolean) =>
  describe.each(outputKinds.filter(applies));

those(({ awaits }) => awaits)("a checkpoint on $name", (kind) => {
  const { writes } = checksFor(kind);

  it("commits every byte so far, also if there is none or nothing new", () =>
    writes("0102 03", async (w, holds) => {
      await w.checkpoint();
      holds("");
      await w.u16(0x0102).checkpoint();
      await w.checkpoint();
      holds("0102");
      w.u8(3);
    }));

  it("is refused in a section, a transform and a variable-size prefix, and the writer goes on", () =>
    writes("aa bb 01cc", async (w, holds) => {
      const refusal = writerError("ERR_STATE", "takes no checkpoint");
      const refuses = (inner: Writer) => expect(inner.checkpoint()).rejects.toEqual(refusal);
      const section = w.section().u8(0xaa);
      await refuses(section);
      w.append(section);
      await w.through(
        (body) => body,
        (z) => refuses(z.u8(0xbb)),
      );
      await w.prefixed(uleb128, () => refuses(w.u8(0xcc)));
      await w.checkpoint();
      holds("aa bb 01cc");
    }));
});

those(({ awaits, seekable }) => awaits && seekable)("a checkpoint on $name", (kind) => {
  const { writes, leaves } = checksFor(kind);

  it("shows each open prefix's size so far", () =>
    writes("0a 0500 eeee aabbcc dd ff", (w, holds) =>
      w.prefixed(
        u8,
        async () => {
          const body = async () => {
            await w.u8(0xee).checkpoint();
            holds("04 0000 ee"); // The body is shorter than what its size leaves out.
            await w.u8(0xee).u16(0xaabb).checkpoint();
            holds("07 0400 eeee aabb");
            w.u8(0xcc);
          };
          await w.le.prefixed(u16, body, { inclusive: true, exclude: 2 });
          await w.u8(0xdd).checkpoint();
          holds("09 0500 eeee aabbcc dd");
          w.u8(0xff);
        },
        { inclusive: true },
      ),
    ));

  it("shows each slot's latest value, and the placeholder of whatever else is open", () =>
    writes("03 11 0102 0c 77eeee 0a 0102 07", async (w, holds) => {
      const [count, filled] = [
        w.writeDeferred(u8, { initial: 1 }),
        w.writeDeferred(u8, { fill: 0xff }),
      ];
      const table = w.writeDeferredTable(u8, 2);
      const end = new Label();
      const room = w.u8(end).writeDeferredSection(3, { fill: 0xee });
      await w.checksum(w.writeDeferred(u8), sum8, async () => {
        await w.u16(0x0102).checkpoint();
        holds("01 ff 0000 00 eeeeee 00 0102");
        w.update(count, 2);
        w.resolve(table.at(1), 2);
        w.resolve(room, w.section().u8(0x77));
        await w.u8(7).checkpoint();
        holds("02 ff 0002 00 77eeee 00 0102 07");
      });
      await w.mark(end).checkpoint();
      holds("02 ff 0002 0c 77eeee 0a 0102 07");
      w.resolve(count, 3);
      w.resolve(filled, 0x11);
      w.resolve(table.at(0), 1);
    }));

  it("keeps patches to committed bytes back, also through flush, and writes new bytes at once", () =>
    writes("02 aa 05" + "bb".repeat(40), async (w, holds) => {
      const old = w.writeDeferred(u8, { initial: 1 });
      await w.u8(0xaa).checkpoint();
      const recent = w.writeDeferred(u8);
      w.resolve(old, 2);
      await w.fill(0xbb, 40).flush();
      holds("01 aa 00" + "bb".repeat(40));
      w.resolve(recent, 5);
      await w.flush();
      holds("01 aa 05" + "bb".repeat(40));
    }));

  it("leaves what is written and patched before it has resolved to the next one", () =>
    writes("02 aa" + "bb".repeat(40), async (w, holds) => {
      const count = w.writeDeferred(u8, { initial: 1 });
      const done = w.u8(0xaa).checkpoint();
      w.fill(0xbb, 40).resolve(count, 2);
      await done;
      await w.flush();
      holds("01 aa" + "bb".repeat(40));
    }));

  it("is made before a finish that does not wait for it", () =>
    writes("02 aabb", (w) => w.prefixed(u8, () => void (w.u8(0xaa).checkpoint(), w.u8(0xbb)))));

  it("is refused if a size so far does not fit, which is fatal only when the prefix closes", () =>
    expect(
      kind.open(folder.path(), OLD).write("be", (w) =>
        w.prefixed(u8, async () => {
          const refusal = writerError("ERR_VALUE", "got 256, in a size prefix");
          await expect(w.fill(1, 256).checkpoint()).rejects.toEqual(refusal);
          await w.u8(1).flush();
        }),
      ),
    ).rejects.toEqual(writerError("ERR_VALUE", "got 257")));

  if (kind.readable) {
    it("lets derive and checksums see the patches that wait, and an open prefix as zeros", () =>
      writes("0d 313233343536373839 cbf43926", (w, holds) =>
        w.prefixed(u8, async () => {
          const digit = w.writeDeferred(u8);
          await w.ascii("23456789").checkpoint();
          w.resolve(digit, 0x31);
          const all = await w.derive({ start: 0, end: 10 }, (r) => r.bytes(), {
            placeholders: true,
          });
          expect(hex(all)).toBe(bytesOf("00 313233343536373839"));
          // The CRC-32 of "123456789" is a published check value.
          w.checksum(w.writeDeferred(u32), crc32, { start: 1, end: 10 });
          await w.flush();
          holds("09 003233343536373839 cbf43926");
        }),
      ));

    it("first resolves a checksum that was left for later", () =>
      writes("03 0102", async (w, holds) => {
        const sum = w.writeDeferred(u8);
        w.checksum(
          sum,
          sum8,
          w.subregion(() => w.u16(0x0102)),
        );
        await w.checkpoint();
        holds("03 0102");
      }));
  }

  const tail = kind.cutsBack ? "" : "cc".repeat(40);
  const outcome = kind.cutsBack ? "is exactly what is left" : "stands, with newer bytes behind it,";
  it.each<[string, unknown, (w: Writer) => unknown]>([
    ["an error", cause, () => Promise.reject(cause)],
    ["an abort", cause, (w) => w.abort(cause)],
    ["a finish with an open slot", writerError("ERR_UNRESOLVED", "open"), () => {}],
  ])(`${outcome} after %s`, (_, error, end) =>
    leaves("02 aa bb" + tail, error, async (w) => {
      const count = w.writeDeferred(u8, { initial: 1 });
      await w.u8(0xaa).checkpoint();
      w.u8(0xbb).update(count, 2);
      await w.checkpoint();
      w.fill(0xcc, 40).update(count, 3);
      await w.flush();
      await end(w);
    }),
  );

  if (kind.keepsOld)
    it("replaces the old content, which is whole until then", async () => {
      await leaves(hex(OLD), cause, async (w) => {
        await w.fill(0xaa, 40).flush();
        throw cause;
      });
      await writes("aa", async (w, holds) => {
        await w.u8(0xaa).flush();
        holds(hex(OLD));
        await w.checkpoint();
        holds("aa");
      });
    });

  if (kind.cutsBack && kind.name !== "an access handle")
    it.each(["finish", "failure"])("makes other edits ERR_CONFLICT until its %s", async (end) => {
      const output = kind.open(folder.path(), OLD);
      const append = () =>
        output.edit?.(async (w, old) => void (await w.writeFrom(old), w.u8(0xff)));
      const writing = output.write("be", async (w) => {
        await w.u8(0xaa).checkpoint();
        await expect(append()).rejects.toEqual(writerError("ERR_CONFLICT", "in progress"));
        if (end === "failure") throw cause;
      });
      expect(await writing.catch((error) => error)).toBe(end === "failure" ? cause : undefined);
      await append();
      expect(hex(output.held())).toBe("aaff");
    });
});

those(({ sync }) => sync)("a checkpoint on $name", (kind) => {
  const { writes, leaves } = checksFor(kind);

  it("is made within the call", () =>
    writes("03 aabbcc", (w, holds) =>
      w.prefixed(u8, () => {
        void w.u8(0xaa).checkpoint();
        holds("01 aa");
        void w.u8(0xbb).checkpoint();
        holds("02 aabb");
        w.u8(0xcc);
      }),
    ));

  if (kind.cutsBack)
    it("is what is left after an error", () =>
      leaves("01 aa", cause, (w) =>
        w.prefixed(u8, () => {
          void w.u8(0xaa).checkpoint();
          void w.fill(0xbb, 40).flush();
          throw cause;
        }),
      ));
});

those(({ seekable }) => !seekable)("a checkpoint on $name", (kind) => {
  const { writes, leaves } = checksFor(kind);
  const refusal = writerError("ERR_SINK", "needs every placeholder resolved");

  it("is refused while bytes are held back, and the writer goes on", () =>
    writes("aa 01 bb 02 cc", async (w, holds) => {
      await w.u8(0xaa).prefixed(u8, () => expect(w.u8(0xbb).checkpoint()).rejects.toEqual(refusal));
      const slot = w.writeDeferred(u8, { initial: 1 });
      await expect(w.checkpoint()).rejects.toEqual(refusal);
      w.resolve(slot, 2);
      await w.checkpoint();
      holds("aa 01 bb 02");
      w.u8(0xcc);
    }));

  it("cuts nothing off after an error", () =>
    leaves("aa bb", cause, async (w) => {
      await w.u8(0xaa).checkpoint();
      await w.u8(0xbb).flush();
      throw cause;
    }));
});
