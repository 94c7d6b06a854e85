// An entry's time stands twice. The DOS fields hold 1980 to 2107 in steps of two seconds, and name
// no time zone. Info-ZIP's extended timestamp is exact and in UTC, from 1901 to 2038.
import { EMPTY } from "../base/bytes";
import { EXTRA, findField, makeField, u16At, u32At, u64At } from "./extra-fields";

const FIRST_DOS_TIME = Date.UTC(1980, 0, 1);
const LAST_DOS_TIME = Date.UTC(2107, 11, 31, 23, 59, 58);
const NTFS_EPOCH = Date.UTC(1601, 0, 1);
const HAS_MTIME = 1;

/** 1980-01-01, at midnight. */
export const NO_TIME = 0x0021_0000;

/** The time in the low half, and the date in the high one (4.4.6). */
export function dosTimeOf(mtimeMs: number, isUtc: boolean): number {
  const offsetMs = isUtc ? 0 : new Date(mtimeMs).getTimezoneOffset() * 60_000;
  const at = new Date(Math.min(Math.max(mtimeMs - offsetMs, FIRST_DOS_TIME), LAST_DOS_TIME));
  const time = (at.getUTCHours() << 11) | (at.getUTCMinutes() << 5) | (at.getUTCSeconds() >> 1);
  const date =
    ((at.getUTCFullYear() - 1980) << 9) | ((at.getUTCMonth() + 1) << 5) | at.getUTCDate();
  return date * 0x10000 + time;
}

/** The extended timestamp. A time outside its years gets none. */
export function timestampField(mtimeMs: number): Uint8Array {
  const seconds = Math.floor(mtimeMs / 1000);
  if ((seconds | 0) !== seconds) return EMPTY;
  const id = EXTRA.timestamp;
  // Each element keeps its lowest byte.
  return Uint8Array.of(
    id,
    id >> 8,
    5,
    0,
    HAS_MTIME,
    seconds,
    seconds >> 8,
    seconds >> 16,
    seconds >> 24,
  );
}

/** The extra fields that hold a time. */
export const TIME_FIELDS = [EXTRA.timestamp, EXTRA.ntfsTimes, EXTRA.oldUnix, EXTRA.pkwareUnix];

/** What replaces those. PKWARE's field stays with the new time, since it may hold a link's target. */
export function timeFields(mtimeMs: number, pkwareUnix: Uint8Array | undefined): Uint8Array[] {
  const timestamp = timestampField(mtimeMs);
  if (pkwareUnix === undefined) return [timestamp];
  const seconds = Math.min(Math.max(Math.floor(mtimeMs / 1000), 0), 2 ** 32 - 1);
  const rest = pkwareUnix.subarray(8);
  return [timestamp, makeField(EXTRA.pkwareUnix, (w) => w.u32(seconds).u32(seconds).bytes(rest))];
}

/** The most exact time that a header has. */
export function readTime(dosTime: number, extra: Uint8Array): Date {
  const [time, date] = [dosTime & 0xffff, dosTime >>> 16];
  const year = 1980 + (date >> 9);
  // Some archivers go on past 2038, with no sign.
  const dateOf = (seconds: number): Date => new Date(1000 * (year >= 2038 ? seconds : seconds | 0));

  const timestamp = findField(extra, EXTRA.timestamp);
  if (timestamp !== undefined && timestamp.length >= 5 && timestamp[0] & HAS_MTIME)
    return dateOf(u32At(timestamp, 1));

  // 4.5.5. After four reserved bytes, tag 1 starts with the time of the last change, in 100 ns.
  const ntfs = findField(extra, EXTRA.ntfsTimes);
  if (ntfs !== undefined && ntfs.length >= 16 && u16At(ntfs, 4) === 1 && u64At(ntfs, 8) > 0) {
    return new Date(NTFS_EPOCH + Math.round(u64At(ntfs, 8) / 10_000));
  }

  // 4.5.7, and its like from Info-ZIP: the time of the last access, and then that of the last change.
  const unix = findField(extra, EXTRA.oldUnix) ?? findField(extra, EXTRA.pkwareUnix);
  if (unix !== undefined && unix.length >= 8) return dateOf(u32At(unix, 4));

  const [month, day] = [(date >> 5) & 15 || 1, date & 31 || 1];
  return new Date(year, month - 1, day, time >> 11, (time >> 5) & 63, 2 * (time & 31));
}
