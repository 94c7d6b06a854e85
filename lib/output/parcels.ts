import { binarySearch } from "../base/binary-search";
import type { Page } from "../base/bytes";
import type { Steps } from "../base/steps";
import type { PatchLog } from "./patch-log";
import type { Claim } from "./spool";

/** The positions that a parcel has still to deliver. They are equal if it adds no bytes. */
interface Span {
  start: number;
  readonly end: number;
}

/** `page` is there if `bytes` lies in a page that can be used again. */
type BytesParcel = Span & { kind: "bytes"; bytes: Uint8Array; page: Page | undefined };
type PaddingParcel = Span & { kind: "padding"; byte: number };
type SpooledParcel = Span & { kind: "spooled"; claim: Claim };
export type PatchesParcel = Span & { kind: "patches"; log: PatchLog };
export type CallParcel = Span & { kind: "call"; steps: Steps; done: boolean };

/** One item of work for the sink. */
export type Parcel = BytesParcel | PaddingParcel | SpooledParcel | PatchesParcel | CallParcel;

/** Parcels that wait for the sink, in the order of their positions. */
export class ParcelQueue {
  private parcels: Parcel[] = [];
  private head = 0;

  get first(): Parcel | undefined {
    return this.head < this.parcels.length ? this.parcels[this.head] : undefined;
  }

  push(parcel: Parcel): void {
    this.parcels.push(parcel);
  }

  shift(): void {
    if (++this.head * 2 < this.parcels.length) return;
    this.parcels = this.parcels.slice(this.head);
    this.head = 0;
  }

  clear(): void {
    this.parcels = [];
    this.head = 0;
  }

  /** The first parcel that ends after `position`. */
  after(position: number): Parcel | undefined {
    const { parcels } = this;
    // Most patches are to bytes that left long ago.
    const { first } = this;
    if (first === undefined || first.end > position) return first;
    return parcels.at(binarySearch(parcels, this.head, (parcel) => parcel.end > position));
  }
}
