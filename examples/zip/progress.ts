const REDRAW_MS = 100;
const BAR_WIDTH = 24;
const ERASE_LINE = "\r\x1b[K";
/** An entry takes about as long as this many bytes do, so that empty files move the bar too. */
const ENTRY_WEIGHT = 8192;

/** How far the reading has come. The totals are those of the listing. */
export interface Progress {
  entryCount: number;
  byteCount: number;
  readonly totalEntries: number;
  readonly totalBytes: number;
}

/** The part of a `tty.WriteStream` that the bar uses. */
export interface Terminal {
  readonly isTTY?: boolean;
  readonly columns?: number;
  write(text: string): unknown;
}

/** A one-line progress bar. It writes nothing unless the stream is a terminal. */
export class ProgressBar {
  private drawnAt = -Infinity;
  private isShown = false;
  private progress: Readonly<Progress> | undefined = undefined;
  private written = "";

  constructor(private readonly terminal: Terminal) {}

  update(progress: Readonly<Progress>): void {
    this.progress = progress;
    this.draw();
  }

  /** The bar moves only after an entry, so this shows that a large one is under way. */
  showWritten(byteCount: number): void {
    this.written = `  ${mebibytes(byteCount)} MiB written`;
    this.draw();
  }

  /** Makes way for other output. A later `update` draws the bar again. */
  clear(): void {
    if (this.isShown) this.terminal.write(ERASE_LINE);
    this.isShown = false;
  }

  private draw(): void {
    const { terminal, progress, written } = this;
    if (!terminal.isTTY || !progress || performance.now() - this.drawnAt < REDRAW_MS) return;
    this.drawnAt = performance.now();
    this.isShown = true;
    // A line that wraps could not be erased.
    terminal.write(
      ERASE_LINE + (lineFor(progress) + written).slice(0, (terminal.columns || 80) - 1),
    );
  }
}

function lineFor({ entryCount, byteCount, totalEntries, totalBytes }: Progress): string {
  const done = byteCount + entryCount * ENTRY_WEIGHT;
  const share = Math.min(1, done / (totalBytes + totalEntries * ENTRY_WEIGHT));
  const bar = "#".repeat(Math.floor(share * BAR_WIDTH)).padEnd(BAR_WIDTH, "-");
  const percent = String(Math.floor(share * 100)).padStart(3);
  const bytes = `${mebibytes(byteCount)}/${mebibytes(totalBytes)} MiB`;
  return `[${bar}] ${percent}%  ${bytes}  ${entryCount}/${totalEntries} entries`;
}

function mebibytes(byteCount: number): string {
  return (byteCount / 2 ** 20).toFixed(1);
}
