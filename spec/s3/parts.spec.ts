import { partAt } from "../../lib/s3/parts";
import { thrownBy, writerError } from "../support/expect";
import { GIB, MIB } from "../support/large-bytes";

const TIB = 1024 * GIB;

function allParts(firstSize: number) {
  const parts = [partAt(0, firstSize)];
  while (parts.length < 10_000) parts.push(partAt(parts[parts.length - 1].end, firstSize));
  return parts;
}

describe.each([5 * MIB, 5 * MIB + 1, 8 * MIB, GIB])("parts from %d bytes", (firstSize) => {
  const parts = allParts(firstSize);
  const reach = parts[9999].end;

  it("follow one another without a gap, never shrink and stay within S3's sizes", () => {
    const wrong = parts.filter(({ number, start, end }, index) => {
      const before = parts[index - 1] ?? { start: -firstSize, end: 0 };
      const fits = end - start >= before.end - before.start && end - start <= 5 * GIB;
      const holdsLastByte = partAt(end - 1, firstSize).number === number;
      return !(number === index + 1 && start === before.end && fits && holdsLastByte);
    });
    expect(wrong).toEqual([]);
    expect(parts[0]).toEqual({ number: 1, start: 0, end: firstSize });
  });

  it("reach several TiB, and no further than 10,000 parts", () => {
    expect(reach).toBeGreaterThan(3 * TIB);
    expect(thrownBy(() => partAt(reach, firstSize))).toEqual(
      writerError("ERR_LIMIT", `10000 parts hold ${reach} bytes: raise partSize`),
    );
  });
});
