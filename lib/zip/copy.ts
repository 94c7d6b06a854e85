// Carries an existing entry into a new archive, with its data as it is.
import type { Input } from "../web";
import type { ArchiveOutput } from "./archive-output";
import type { CentralRecord, LocalHeader } from "./central-record";
import type { CopyHeader } from "./copy-header";
import { changedFields, EXTRA, findField, u16At, u32At, u64At } from "./extra-fields";
import { MAX_ALIGN } from "./options";
import { blankLocalFields, FLAGS, localFields, MIN_ALIGNMENT_FIELD, SIGNATURES } from "./records";
import { SIZES, writeDataDescriptor, writeLocalHeader } from "./records";

/** What has been learnt of an archive by reading its local headers. */
interface Habits {
  checkedCount: number;
  /** The numbers of bytes that extra fields and a descriptor have been seen to take, together. */
  readonly overheads: Set<number>;
}

const MAX_DESCRIPTOR = 24;
/** So many local headers of each archive are read, whatever the directory says. */
const MIN_CHECKED = 32;

const habitsOf = new WeakMap<Input, Habits>();

/** Writes the entry, and lists it. */
export async function writeCopy(
  output: ArchiveOutput,
  record: CentralRecord,
  header: CopyHeader,
): Promise<void> {
  const { w } = output;
  const { central, keepsLocal } = header;
  const { input, position, limit, compressedSize } = record;
  const shift = output.startEntry() - position;
  const bareEnd = position + SIZES.localHeader + central.name.length + compressedSize;
  const copyUpTo = async (end: number): Promise<void> => {
    output.startEntry();
    await w.subregion("copied entry", () => w.writeFrom(input.slice(position, end)));
    output.endEntry(central, position + shift, record);
  };

  // Only the local header tells where an entry ends, but reading each would make an edit in place,
  // or a merge on a server, cost as much as the whole archive. So an entry is taken to reach up to
  // the next one, if the overhead that this implies is one seen in its archive.
  const habits = habitsOf.get(input) ?? { checkedCount: 0, overheads: new Set() };
  const isUsual = habits.checkedCount >= MIN_CHECKED && habits.overheads.has(limit - bareEnd);
  const mayLoseAlignment = shift !== 0 && limit - bareEnd >= MIN_ALIGNMENT_FIELD;
  if (keepsLocal && isUsual && header.align === undefined && !mayLoseAlignment)
    return copyUpTo(limit);

  const local = await record.readLocalHeader();
  const stated = alignmentIn(local.extra);
  const align = header.align ?? stated;
  const isAligned = (local.dataStart + shift) % align === 0 || (shift === 0 && !header.align);
  if (!keepsLocal || align !== stated || !isAligned)
    return writeWithNewHeader(output, record, header, local, align);

  const end = await findEnd(record, local);
  habits.checkedCount++;
  habits.overheads.add(end - bareEnd);
  habitsOf.set(input, habits);
  return copyUpTo(end);
}

async function writeWithNewHeader(
  output: ArchiveOutput,
  record: CentralRecord,
  { central, keepsDescriptor, outdated, added }: CopyHeader,
  { extra, dataStart }: LocalHeader,
  align: number,
): Promise<void> {
  const { w } = output;
  const position = output.startEntry();
  const header = keepsDescriptor
    ? central
    : { ...central, flags: central.flags & ~FLAGS.dataDescriptor };
  const removed = [...outdated, EXTRA.alignment, EXTRA.padding];
  const local = { ...header, extra: changedFields(extra, removed, added), align };
  const fields = keepsDescriptor
    ? blankLocalFields(local, position, Math.max(record.size, record.compressedSize))
    : localFields(local, position, record, false);
  writeLocalHeader(w, local, fields);
  const data = record.input.slice(dataStart, dataStart + record.compressedSize);
  await w.subregion("file data", () => w.writeFrom(data));
  if (keepsDescriptor) writeDataDescriptor(w, record);
  output.endEntry(header, position, record);
  return w.drain();
}

/** The alignment that Android's field states, or 1. Apache's archivers use its top bit as a flag. */
function alignmentIn(extra: Uint8Array): number {
  const field = findField(extra, EXTRA.alignment);
  const value = field !== undefined && field.length >= 2 ? u16At(field, 0) : 0;
  return (value > MAX_ALIGN ? value - MAX_ALIGN : value) || 1;
}

/** The position after the entry's data and descriptor. */
async function findEnd(record: CentralRecord, { flags, dataStart }: LocalHeader): Promise<number> {
  const end = dataStart + record.compressedSize;
  if (!(flags & FLAGS.dataDescriptor)) return end;
  const after = record.input.slice(end, Math.min(end + MAX_DESCRIPTOR, record.limit));
  return end + descriptorSize(await after.bytes(), record);
}

/** 4.3.9. The signature is optional and the sizes have 4 or 8 bytes, so only the values tell. */
function descriptorSize(bytes: Uint8Array, record: CentralRecord): number {
  const isSigned = bytes.length >= 4 && u32At(bytes, 0) === SIGNATURES.dataDescriptor;
  for (const start of isSigned ? [4, 0] : [0]) {
    for (const [width, sizeAt] of [[8, u64At] as const, [4, u32At] as const]) {
      const end = start + 4 + 2 * width;
      const matches =
        end <= bytes.length &&
        u32At(bytes, start) === record.crc && // crc-32
        sizeAt(bytes, start + 4) === record.compressedSize && // compressed size
        sizeAt(bytes, start + 4 + width) === record.size; // uncompressed size
      if (matches) return end;
    }
  }
  throw record.damaged("its data descriptor is missing, or contradicts the central directory");
}
