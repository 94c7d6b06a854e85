// Whole formats, against the encoders that are made for them.
import { array, f64, type Pack, sized, string, struct, tuple, u8, u32 } from "backpatch";
import { uleb128, via, writeBytes, type Writer } from "backpatch";
import type Pbf from "pbf";
import type { Contender, Workload } from "../workload";

interface Place {
  x: number;
  y: number;
  tag: string;
}

interface Person {
  id: number;
  name: string;
  score: number;
  places: Place[];
}

function makePeople(count: number): Person[] {
  const names = Array.from({ length: 1000 }, (_, i) => `assets/mesh_${i}.bin`);
  const people: Person[] = [];
  for (let id = 0; id < count; id++) {
    const places: Place[] = [];
    for (let k = 0; k <= id % 5; k++) {
      places.push({ x: id % 977, y: 40_000 * k, tag: names[(id + k) % 1000] });
    }
    people.push({ id, name: names[id % 1000], score: id / 8, places });
  }
  return people;
}

const MESSAGES = 200_000;
const DOCUMENTS = 100_000;

/** A protobuf field's first byte. */
const varint = (field: number) => field << 3;
const double = (field: number) => (field << 3) | 1;
const delimited = (field: number) => (field << 3) | 2;

const protobufByCalls: Contender = () => {
  const people = makePeople(MESSAGES);
  function writePlace(w: Writer, { x, y, tag }: Place) {
    w.u8(varint(1)).uleb128(x);
    w.u8(varint(2)).uleb128(y);
    w.u8(delimited(3)).prefixed(uleb128, () => w.string(tag));
  }
  function writePerson(w: Writer, { id, name, score, places }: Person) {
    w.u8(varint(1)).uleb128(id);
    w.u8(delimited(2)).prefixed(uleb128, () => w.string(name));
    w.u8(double(3)).f64(score);
    for (const place of places) w.u8(delimited(4)).prefixed(uleb128, () => writePlace(w, place));
  }
  return () =>
    writeBytes("le", (w) => {
      for (const person of people)
        w.u8(delimited(1)).prefixed(uleb128, () => writePerson(w, person));
    });
};

const protobufByPacks: Contender = () => {
  const people = makePeople(MESSAGES);
  const field = <T>(key: number, pack: Pack<T>) =>
    via(tuple(u8, pack), (value: T) => [key, value] as const);
  const text = sized(uleb128, string());
  const place = struct({
    x: field(varint(1), uleb128),
    y: field(varint(2), uleb128),
    tag: field(delimited(3), text),
  });
  const person = struct({
    id: field(varint(1), uleb128),
    name: field(delimited(2), text),
    score: field(double(3), f64),
    places: array(field(delimited(4), sized(uleb128, place))),
  });
  const entry = field(delimited(1), sized(uleb128, person));
  return () =>
    writeBytes("le", (w) => {
      for (const value of people) w.write(entry, value);
    });
};

const protobufjs: Contender = async () => {
  const { default: protobuf } = await import("protobufjs/minimal.js");
  const people = makePeople(MESSAGES);
  return () => {
    const w = protobuf.Writer.create();
    for (const { id, name, score, places } of people) {
      w.uint32(delimited(1)).fork();
      w.uint32(varint(1)).uint32(id);
      w.uint32(delimited(2)).string(name);
      w.uint32(double(3)).double(score);
      for (const { x, y, tag } of places) {
        w.uint32(delimited(4)).fork();
        w.uint32(varint(1)).uint32(x);
        w.uint32(varint(2)).uint32(y);
        w.uint32(delimited(3)).string(tag).ldelim();
      }
      w.ldelim();
    }
    return w.finish();
  };
};

const pbf: Contender = async () => {
  const { default: Encoder } = await import("pbf");
  const people = makePeople(MESSAGES);
  function writePlace({ x, y, tag }: Place, w: Pbf) {
    w.writeVarintField(1, x);
    w.writeVarintField(2, y);
    w.writeStringField(3, tag);
  }
  function writePerson({ id, name, score, places }: Person, w: Pbf) {
    w.writeVarintField(1, id);
    w.writeStringField(2, name);
    w.writeDoubleField(3, score);
    for (const place of places) w.writeMessage(4, writePlace, place);
  }
  return () => {
    const w = new Encoder();
    for (const person of people) w.writeMessage(1, writePerson, person);
    return w.finish();
  };
};

const BSON = { double: 1, string: 2, document: 3, array: 4, int32: 16 };

function writeDocument(w: Writer, writeElements: () => void) {
  const body = () => {
    writeElements();
    w.u8(0);
  };
  w.prefixed(u32, body, { inclusive: true });
}

function writeNumber(w: Writer, key: string, value: number) {
  if (Number.isInteger(value)) w.u8(BSON.int32).cstring(key).i32(value);
  else w.u8(BSON.double).cstring(key).f64(value);
}

function writeText(w: Writer, key: string, value: string) {
  w.u8(BSON.string).cstring(key);
  w.prefixed(u32, () => w.cstring(value));
}

function writeBson(w: Writer, { id, name, score, places }: Person) {
  writeDocument(w, () => {
    writeNumber(w, "id", id);
    writeText(w, "name", name);
    writeNumber(w, "score", score);
    writeDocument(w.u8(BSON.array).cstring("places"), () => {
      places.forEach(({ x, y, tag }, index) =>
        writeDocument(w.u8(BSON.document).cstring(String(index)), () => {
          writeNumber(w, "x", x);
          writeNumber(w, "y", y);
          writeText(w, "tag", tag);
        }),
      );
    });
  });
}

export const formats: Workload[] = [
  {
    key: "protobuf",
    title: "200,000 nested protobuf messages, by calls",
    limits: { protobufjs: 1.75, pbf: 1.1 },
    contenders: { backpatch: protobufByCalls, protobufjs, pbf },
  },
  {
    key: "protobuf-packs",
    title: "The same, by packs",
    limits: { protobufjs: 0.85 },
    contenders: { backpatch: protobufByPacks, protobufjs },
  },
  {
    key: "bson",
    title: "100,000 nested BSON documents",
    limits: { bson: 0.8 },
    contenders: {
      backpatch() {
        const people = makePeople(DOCUMENTS);
        return () => writeBytes("le", (w) => people.forEach((person) => writeBson(w, person)));
      },
      async bson() {
        const { serialize } = await import("bson");
        const people = makePeople(DOCUMENTS);
        return () => Buffer.concat(people.map((person) => serialize(person)));
      },
    },
  },
];
