// Other archivers' options, and those of this one's other calls. Ignoring one would give an archive
// that the caller did not mean, so it is refused unless it asks for what happens anyway.
import { checkOptionNames } from "../base/option-names";
import { WriterError } from "../web";

/** What a call does by its own options. A copy has no level. */
export interface InEffect {
  readonly level: number | undefined;
  readonly utc: boolean;
  readonly dataDescriptors: boolean;
}

type Call = "writeZip" | "add" | "copy";
type Agrees = (value: unknown, inEffect: InEffect) => boolean;

const TAKES: Record<Call, readonly string[]> = {
  writeZip: ["level", "comment", "concurrency", "utc", "dataDescriptors"],
  add: ["level", "mtime", "mode", "comment", "align"],
  copy: ["name", "mtime", "mode", "comment"],
};

const LEVEL = "give writeZip or add a level, of which 0 stores; copy keeps the data as it is";

const isOff: Agrees = (value) => value === false || value === "";
const isLevel: Agrees = (value, { level }) => value === level;
const hasLevel: Agrees = (value, { level }) => ((value as InEffect).level ?? level) === level;
/** For an option whose first values mean "deflate", and whose second ones "store". */
const chooses =
  (deflate: unknown[], store: unknown[]): Agrees =>
  (value, { level }) =>
    level !== undefined && (level === 0 ? store : deflate).includes(value);

/** The names of options, the values that are harmless, and what to write in the place of others. */
const RULES: readonly (readonly [string, Agrees, string])[] = [
  ["level compressionLevel", isLevel, LEVEL],
  ["zlib compressionOptions", hasLevel, LEVEL],
  ["compress", chooses([true], [false]), LEVEL],
  ["store", chooses([false], [true]), LEVEL],
  ["method compression compressionMethod", chooses([8, "DEFLATE"], [0, "STORE"]), LEVEL],
  ["mtime date lastModDate", isOff, "give add or copy an mtime"],
  ["mode unixMode unixPermissions attrs externalFileAttributes", isOff, "give add or copy a mode"],
  ["stats", isOff, "give add or copy an mtime and a mode"],
  ["fileComment", isOff, "write comment"],
  ["align alignment", (value) => value === 1, "give add an align"],
  ["name prefix", isOff, "the first argument of add is the whole name"],
  ["dir directory", isOff, 'the name of a folder ends in "/"'],
  ["base64 binary", isOff, "a string is written as UTF-8, so pass bytes"],
  ["utc", (value, { utc }) => value === utc, "give writeZip utc"],
  ["forceLocalTime", (value, { utc }) => value === !utc, "give writeZip utc"],
  ["forceDosTimestamp", isOff, "an entry with an mtime always has an extended timestamp"],
  [
    "dataDescriptors dataDescriptor streamFiles",
    (value, { dataDescriptors }) => value === dataDescriptors,
    "give writeZip dataDescriptors",
  ],
  ["zip64 forceZip64 forceZip64Format", isOff, "ZIP64 is used exactly where a value needs it"],
  ["password rawPassword zipCrypto encryptionStrength", isOff, "it cannot encrypt"],
  ["extra extraField", isOff, "it writes no extra fields but its own"],
];

const spelling = (name: string): string => name.toLowerCase().replace(/[_-]/g, "");

const ruleByName = new Map(
  RULES.flatMap((rule) => rule[0].split(" ").map((name) => [spelling(name), rule] as const)),
);

export function refuseIgnored(options: object | undefined, call: Call, inEffect: InEffect): void {
  const given = options as Record<string, unknown>;
  const takes = TAKES[call];
  for (const key in given) {
    if (takes.includes(key)) continue;
    checkOptionNames(options, call, takes);
    const rule = ruleByName.get(spelling(key));
    const value = given[key];
    if (rule === undefined || value === undefined || value === null) continue;
    const [, agrees, advice] = rule;
    if (agrees(value, inEffect)) continue;
    throw new WriterError("ERR_VALUE", `the option ${key} does not apply to ${call}: ${advice}`);
  }
}
