import { runTasks } from "../base/task-queue";
import { checkCount, checkFunction } from "../base/arguments";
import { invalid, placed } from "../base/errors";
import { dropsPromise } from "../base/steps";
import { FillImage } from "../deferred/image";
import { describeUnknown, whenAllKnown } from "../deferred/labels";
import { checkSlot, SlotPlaceholder, type SlotSpec, slotSpec, ValueSlot } from "../deferred/slot";
import { MAX_TABLE_LENGTH, Table, TablePlaceholder } from "../deferred/table";
import { Label } from "../label/label";
import { valueOf } from "../label/solver";
import type { Core } from "./core";

export function writePlaceholder(core: Core, deferred: unknown, little: boolean): number {
  core.ready();
  const slot = checkSlot(deferred, core);
  if (!(slot instanceof ValueSlot)) {
    throw core.error("ERR_VALUE", `${slot.describe()} takes no more placeholders`);
  }
  const { frame, scope, outline } = core;
  const { name, codec } = slot.spec;
  const placeholder = new SlotPlaceholder(frame, frame.position, scope, slot, little);
  const bytes = placeholder.firstShown;
  // With nothing to wait for, nothing needs to remember this placeholder.
  const isFinal = slot.resolved && slot.image.inOrder(little).late.length === 0;
  if (!isFinal) {
    slot.add(placeholder);
    frame.add(placeholder);
  }
  frame.store.append(bytes);
  if (!isFinal && slot.resolved) {
    placeholder.complete();
    runTasks();
    core.checkHealthy();
  }
  outline?.add({
    kind: "placeholder",
    name,
    place: placeholder,
    length: bytes.length,
    pack: codec.name,
    read: () => slot.note,
  });
  return bytes.length;
}

export function writeTable(core: Core, spec: SlotSpec, count: unknown, little: boolean): Table {
  const length = checkCount("a table's count", count, core);
  if (length > MAX_TABLE_LENGTH) {
    throw core.error("ERR_LIMIT", `a table has at most ${MAX_TABLE_LENGTH} entries, got ${length}`);
  }
  const { frame, scope, outline } = core;
  const { initial, name, codec } = spec;
  frame.store.reserve(length * codec.byteLength);
  const table = new TablePlaceholder(frame, frame.position, scope, spec, little, length);
  if (length > 0) frame.add(table);
  if (initial instanceof FillImage) {
    frame.store.fill(initial.byte, table.byteLength);
  } else {
    const { bytes } = initial.inOrder(little);
    if (bytes.every((byte) => byte === bytes[0])) frame.store.fill(bytes[0], table.byteLength);
    else for (let i = 0; i < length; i++) frame.store.append(bytes);
  }
  if (outline !== undefined) {
    const values: unknown[] = (table.values = []);
    const read = (): unknown => Array.from({ length }, (_, i) => values[i] ?? spec.initialNote);
    outline.add({
      kind: "table",
      name,
      place: table,
      length: table.byteLength,
      pack: codec.name,
      read,
    });
  }
  return new Table(table);
}

export function writeDelayed(
  core: Core,
  pack: unknown,
  inputs: unknown,
  compute: (...values: number[]) => unknown,
  little: boolean,
): void {
  core.ready();
  const slot = new ValueSlot(slotSpec(core, little, pack, undefined));
  if (!Array.isArray(inputs)) throw invalid("delay takes an array of labels", inputs, core);
  const labels = Array.from(inputs, (label) => checkLabel(label, core));
  checkFunction("compute", compute, core);
  slot.claim({ describeWait: () => `for a delay ${describeUnknown(labels)}` });
  writePlaceholder(core, slot, little);
  const [placeholder] = slot.placeholders;
  whenAllKnown(labels, () => {
    const { owner } = placeholder.locate().frame;
    try {
      if (owner.failed) return;
      const value = compute(...labels.map(delayInput));
      if (dropsPromise(value)) throw invalid("delay's compute must be synchronous", value);
      slot.resolve(value, placeholder);
    } catch (error) {
      owner.fail(placed(error, placeholder));
    }
  });
  runTasks();
  core.checkHealthy();
}

function delayInput(label: Label): number {
  const value = valueOf(label);
  if (typeof value === "number") return value;
  throw invalid("delay passes numbers, which are exact below 2^53: subtract a base first", value);
}

export function checkLabel(label: unknown, core: Core): Label {
  if (label instanceof Label) return label;
  throw invalid("expected a label", label, core);
}
