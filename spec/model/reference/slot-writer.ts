import { bytesBefore, bytesOf, type Cell, finalCell, latest, lengthOf, openCells } from "./cells";
import { Label } from "./label";
import { lateChecksums, type Output, Range } from "./output";
import { bytesNow, type Pack } from "./packs";
import { demand, whole } from "./refusal";
import { Slot, type SlotOptions } from "./slot";
import { ValueWriter } from "./value-writer";

type Build = (w: SlotWriter) => PromiseLike<unknown> | undefined;
type Algorithm = () => { update(bytes: Uint8Array): unknown; digest(): unknown };

export type RangeLike = { start: number; end: number };

/** How much of a checksum's region a placeholder may stay open for, before the checksum is late. */
const PROMPT_LIMIT = 4 * 2 ** 20;

/** Slots, labels, regions and checksums. */
export class SlotWriter extends ValueWriter {
  get start(): Label {
    return this.output.start;
  }

  get finalSize(): Label {
    return this.output.finalSize;
  }

  here(): Label {
    this.output.check();
    return this.output.labelAt(this.size);
  }

  mark(label: unknown): this {
    const here = this.here();
    demand(label instanceof Label);
    demand(label.canBe(here), "ERR_CONFLICT");
    const ending = this.output.toLabels.filter((one) => one.label === label && !one.end);
    for (const one of ending) one.end = new Range(this.output, this.size);
    this.output.keeping(() => label.set(here));
    for (const one of ending) one.atMark();
    if (ending.length > 0) this.output.settle();
    return this;
  }

  deferred(pack: Pack, options?: SlotOptions): Slot {
    this.output.check();
    return new Slot(this.output, pack, options);
  }

  writePlaceholder(slot: Slot): number {
    this.ownSlot(slot).checkPlaceable(this.output);
    slot.writePlaceholder(this.output, this.little);
    return slot.byteLength;
  }

  writeDeferred(pack: Pack, options?: SlotOptions): Slot {
    const slot = this.deferred(pack, options);
    this.writePlaceholder(slot);
    return slot;
  }

  writeDeferredTable(pack: Pack, count: number, options?: SlotOptions) {
    this.deferred(pack, options);
    const entries = Array.from({ length: whole(count) }, () => this.writeDeferred(pack, options));
    for (const entry of entries) entry.isTableEntry = true;
    return { at: (index: number) => entries[whole(index, 0, count - 1)] };
  }

  resolve(slot: Slot, value: unknown): unknown {
    this.freeSlot(slot).resolve(value);
    this.output.settle();
    return value;
  }

  update(slot: Slot, value: unknown): unknown {
    this.freeSlot(slot).update(value);
    return value;
  }

  delay(pack: Pack, labels: Label[], compute: (...values: unknown[]) => unknown): this {
    const slot = this.writeDeferred(pack);
    this.output.when(
      () => labels.every((label) => label.isSettled),
      () => slot.resolve(compute(...labels.map((label) => label.valueOf()))),
    );
    this.output.settle();
    return this;
  }

  subregion(...args: [Build] | [string, Build]) {
    this.output.check();
    return this.region(args.at(-1) as Build, () => {});
  }

  prefixed(pack: Pack, build: Build, { inclusive = false, exclude = 0, name = "" } = {}) {
    const { output, little } = this;
    output.check();
    whole(exclude);
    demand(typeof name === "string");
    const count = (body: Range) => whole(body.length - exclude);
    if (pack.byteLength === undefined) return this.prefixedShortest(pack, build, count, inclusive);
    const prefix = openCells(pack.byteLength);
    const [index, extra] = [this.size, inclusive ? prefix.length : 0];
    output.cells.push(prefix);
    function soFar(): number[] {
      const counted = output.cells.length - index - prefix.length - exclude;
      return counted < 0 ? [] : bytesNow(pack, counted + extra, little);
    }
    output.openPrefixes.push({ index, soFar });
    return this.region(build, (body) => {
      output.openPrefixes.pop();
      output.showFinal(prefix, pack.parts(count(body) + extra, little));
    });
  }

  checksum(
    slot: Slot,
    algorithm: Algorithm,
    region: Build | RangeLike | Label,
    { ignore = [] } = {},
  ) {
    const { output } = this;
    output.check();
    if (region instanceof Label) {
      const isKnown = region.isSettled || region.distanceFrom(this.here()) !== undefined;
      demand(!isKnown, "ERR_CONFLICT");
    }
    const isWritten = typeof region !== "function" && !(region instanceof Label);
    const written = isWritten ? this.cellsOf(region) : undefined;
    const ignored = new Set<unknown>([this.freeSlot(slot), ...ignore.map((s) => this.ownSlot(s))]);
    slot.isClaimed = true;
    const blocks = (cell: Cell) => cell.isOpen && !ignored.has(cell.slot);
    const start = new Range(output, this.size);
    const toLabel: Partial<Output["toLabels"][0]> = {};
    const soFar = () => output.cells.slice(start.index, toLabel.end?.index);
    let cells = written;
    let isLate = false;
    const mayBeLate = !("isLinear" in algorithm) && output.openDigestCount === 0;
    const isFinal = () => cells !== undefined && !latest(cells).some(blocks);

    function noteWait(): void {
      if (output.cells.length - start.index <= PROMPT_LIMIT || !mayBeLate) return;
      const region = latest(cells ?? soFar());
      isLate ||= lengthOf(region) - bytesBefore(region, blocks) > PROMPT_LIMIT;
    }

    function resolveOnceFinal(region: Cell[]): void {
      cells = region;
      output.when(
        () => (!(written || isLate) || output.holder.isFlushing) && isFinal(),
        () => {
          const hasher = algorithm();
          hasher.update(
            bytesOf(latest(region), (c) =>
              ignored.has(c.slot) ? (c.firstByte as number) : c.byte,
            ),
          );
          slot.resolve(hasher.digest());
        },
      );
    }

    if (written) {
      resolveOnceFinal(written);
      return { length: lengthOf(written) };
    }
    lateChecksums.push({ output, noteWait, isDue: () => isLate && !slot.resolved && isFinal() });
    if (!(region instanceof Label))
      return this.region(region as Build, (body) => resolveOnceFinal(this.slice(body)));

    const outerOrigins = [...output.origins];
    function atMark(): void {
      const inner = output.origins.filter((origin) => !outerOrigins.includes(origin));
      const haveClosed = () => !inner.some((origin) => output.origins.includes(origin));
      output.when(haveClosed, () => resolveOnceFinal(soFar()));
    }
    output.toLabels.push(Object.assign(toLabel, { label: region, atMark }));
    output.when(
      () => region.isSettled,
      () => demand(toLabel.end !== undefined, "ERR_CONFLICT"),
    );
    return this;
  }

  digest(algorithm: Algorithm, build: Build) {
    this.output.check();
    this.output.openDigestCount++;
    return this.region(build, (body) => {
      this.output.openDigestCount--;
      const cells = latest(this.slice(body));
      demand(!cells.some((cell) => cell.isOpen), "ERR_UNRESOLVED");
      const hasher = algorithm();
      hasher.update(bytesOf(cells));
      Object.assign(body, { digest: hasher.digest() });
    });
  }

  /** The cells of a range that is to be read back. */
  protected cellsOf(range: RangeLike): Cell[] {
    const { firstPosition, origins, cells, readable } = this.output;
    let found: Cell[];
    if (range instanceof Range) {
      demand(range.output === this.output, "ERR_CONFLICT");
      found = this.slice(range);
    } else {
      const placedCount = origins[1]?.index ?? cells.length;
      const start = whole(range.start - firstPosition);
      found = cells.slice(start, whole(range.end - firstPosition, start, placedCount));
    }
    demand(readable, "ERR_SINK");
    return found;
  }

  private slice({ index, length }: Range): Cell[] {
    return this.output.cells.slice(index, index + length);
  }

  private ownSlot(slot: unknown): Slot {
    this.output.check();
    demand(slot instanceof Slot);
    demand(slot.owner.family === this.output.family, "ERR_CONFLICT");
    return slot;
  }

  private freeSlot(slot: Slot): Slot {
    demand(!this.ownSlot(slot).resolved && !slot.isClaimed, "ERR_CONFLICT");
    return slot;
  }

  private prefixedShortest(
    pack: Pack,
    build: Build,
    count: (body: Range) => number,
    inclusive: boolean,
  ) {
    const { output, little } = this;
    const origin = { label: new Label(), index: this.size };
    const earlierRangeCount = output.ranges.length;
    output.origins.push(origin);
    return this.region(build, (body) => {
      output.largestBody = output.mostAdrift;
      const encode = (extra: number) => bytesNow(pack, count(body) + extra, little);
      let extra = 0;
      while (inclusive && encode(extra).length !== extra) extra++;
      const prefix = encode(extra);
      output.cells.splice(origin.index, 0, prefix.map(finalCell));
      output.origins.pop();
      for (const range of output.ranges.slice(earlierRangeCount)) {
        range.index += prefix.length;
        range.isAdrift = output.isAdrift;
      }
      origin.label.set(output.labelAt(body.index));
    });
  }

  private region(build: Build, conclude: (body: Range) => void): Range | PromiseLike<Range> {
    const { output, size } = this;
    const close = () =>
      output.keeping(() => {
        output.check();
        output.openRegionCount--;
        const body = new Range(output, size);
        conclude(body);
        output.settle();
        return body;
      });
    const fail = (error: unknown) =>
      output.keeping((): never => {
        throw error;
      });
    output.openRegionCount++;
    const building = output.keeping(() => build(this));
    return building ? output.later(() => building.then(close, fail)) : close();
  }
}
