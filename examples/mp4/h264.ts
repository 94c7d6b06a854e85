// The simplest H.264 that players know: every macroblock is I_PCM, its pixels as they are.
// Shows `bits`, and `through` with a function. The names are those of ITU-T H.264, clause 7.3.
import { type BitWriter, type Outcome, type Range, u16, u32 } from "backpatch";
import { writeBytes, type Writer } from "backpatch";
import type { Track } from "./movie";

export interface Video {
  /** A multiple of 16, as is `height`. */
  readonly width: number;
  readonly height: number;
  /** A whole number of frames a second. */
  readonly frameRate: number;
  /** Each is a plane of Y, then planes of Cb and Cr of half the width and height (yuv420p). */
  readonly frames: Iterable<Uint8Array>;
}

const NAL = { idrSlice: 5, sequenceParameterSet: 7, pictureParameterSet: 8 };
const BASELINE_PROFILE = 66;
/** constraint_set0_flag and constraint_set1_flag: Constrained Baseline. */
const CONSTRAINTS = 0b1100_0000;
/** Level 5.1, for its bit rate: nothing here is compressed. */
const LEVEL = 51;
const I_PCM = 25;
const MACROBLOCK_SIDE = 16;

/** Encodes each frame when the track's next sample is asked for. */
export function h264Track(video: Video): Track {
  const { width, height, frameRate } = video;
  if (![width, height].every((side) => side > 0 && side % MACROBLOCK_SIDE === 0)) {
    throw new RangeError(`${width}x${height} is no whole number of 16x16 macroblocks`);
  }
  const configuration = writeBytes("be", (w) => writeConfiguration(w, video));
  const codec = { name: "avc1", configurationType: "avcC", configuration };
  return { width, height, frameRate, codec, samples: samplesOf(video) };
}

function* samplesOf(video: Video): Generator<Uint8Array> {
  const frameLength = 1.5 * video.width * video.height;
  let index = 0;
  for (const frame of video.frames) {
    if (frame.length !== frameLength) {
      throw new RangeError(`frame ${index} has ${frame.length} bytes, not ${frameLength}`);
    }
    yield writeBytes("be", (w) => w.prefixed(u32, () => writeSlice(w, video, frame, index)));
    index++;
  }
}

/** AVCDecoderConfigurationRecord, of ISO/IEC 14496-15. */
function writeConfiguration(w: Writer<"be">, video: Video): void {
  w.u8(1); // configurationVersion
  w.u8(BASELINE_PROFILE); // AVCProfileIndication
  w.u8(CONSTRAINTS); // profile_compatibility
  w.u8(LEVEL); // AVCLevelIndication
  w.bits((b) => b.u(6, 0b111111).u(2, u32.byteLength - 1)); // reserved, lengthSizeMinusOne
  w.bits((b) => b.u(3, 0b111).u(5, 1)); // reserved, numOfSequenceParameterSets
  w.prefixed(u16, () => writeSequenceParameterSet(w, video));
  w.u8(1); // numOfPictureParameterSets
  w.prefixed(u16, () => writePictureParameterSet(w));
}

function writeSequenceParameterSet(w: Writer<"be">, { width, height }: Video): void {
  writeNalUnit(w, NAL.sequenceParameterSet, (rbsp) =>
    rbsp.bits((b) => {
      b.u(8, BASELINE_PROFILE); // profile_idc
      b.u(8, CONSTRAINTS); // constraint_set0_flag to reserved_zero_2bits
      b.u(8, LEVEL); // level_idc
      ue(b, 0); // seq_parameter_set_id
      ue(b, 0); // log2_max_frame_num_minus4
      ue(b, 2); // pic_order_cnt_type: frames show in the order of decoding
      ue(b, 0); // max_num_ref_frames
      b.u(1, 0); // gaps_in_frame_num_value_allowed_flag
      ue(b, width / MACROBLOCK_SIDE - 1); // pic_width_in_mbs_minus1
      ue(b, height / MACROBLOCK_SIDE - 1); // pic_height_in_map_units_minus1
      b.u(1, 1); // frame_mbs_only_flag
      b.u(1, 1); // direct_8x8_inference_flag
      b.u(1, 0); // frame_cropping_flag
      b.u(1, 0); // vui_parameters_present_flag
      b.u(1, 1).align(); // rbsp_trailing_bits
    }),
  );
}

function writePictureParameterSet(w: Writer<"be">): void {
  writeNalUnit(w, NAL.pictureParameterSet, (rbsp) =>
    rbsp.bits((b) => {
      ue(b, 0); // pic_parameter_set_id
      ue(b, 0); // seq_parameter_set_id
      b.u(1, 0); // entropy_coding_mode_flag
      b.u(1, 0); // bottom_field_pic_order_in_frame_present_flag
      ue(b, 0); // num_slice_groups_minus1
      ue(b, 0); // num_ref_idx_l0_default_active_minus1
      ue(b, 0); // num_ref_idx_l1_default_active_minus1
      b.u(1, 0); // weighted_pred_flag
      b.u(2, 0); // weighted_bipred_idc
      se(b, 0); // pic_init_qp_minus26
      se(b, 0); // pic_init_qs_minus26
      se(b, 0); // chroma_qp_index_offset
      b.u(1, 0); // deblocking_filter_control_present_flag
      b.u(1, 0); // constrained_intra_pred_flag
      b.u(1, 0); // redundant_pic_cnt_present_flag
      b.u(1, 1).align(); // rbsp_trailing_bits
    }),
  );
}

function writeSlice(w: Writer<"be">, video: Video, frame: Uint8Array, index: number): void {
  const { width, height } = video;
  const [cb, cr] = [frame.subarray(width * height), frame.subarray(1.25 * width * height)];
  writeNalUnit(w, NAL.idrSlice, (rbsp) => {
    for (let y = 0; y < height; y += MACROBLOCK_SIDE) {
      for (let x = 0; x < width; x += MACROBLOCK_SIDE) {
        rbsp.bits((b) => {
          if (x === 0 && y === 0) writeSliceHeader(b, index);
          ue(b, I_PCM); // mb_type
          b.align(); // pcm_alignment_zero_bit
        });
        writeSquare(rbsp, frame, width, x, y, MACROBLOCK_SIDE); // pcm_sample_luma
        for (const plane of [cb, cr]) {
          writeSquare(rbsp, plane, width / 2, x / 2, y / 2, MACROBLOCK_SIDE / 2); // pcm_sample_chroma
        }
      }
    }
    rbsp.bits((b) => b.u(1, 1).align()); // rbsp_slice_trailing_bits
  });
}

function writeSliceHeader(b: BitWriter, index: number): void {
  ue(b, 0); // first_mb_in_slice
  ue(b, 7); // slice_type: I
  ue(b, 0); // pic_parameter_set_id
  b.u(4, 0); // frame_num
  ue(b, index % 2); // idr_pic_id: neighbours must differ
  b.u(1, 0); // no_output_of_prior_pics_flag
  b.u(1, 0); // long_term_reference_flag
  se(b, 0); // slice_qp_delta
}

function writeSquare(
  w: Writer,
  plane: Uint8Array,
  stride: number,
  left: number,
  top: number,
  side: number,
): void {
  for (let y = top; y < top + side; y++) {
    w.bytes(plane.subarray(y * stride + left, y * stride + left + side));
  }
}

/** Gives a promise if `writePayload` does. */
export function writeNalUnit<R>(
  w: Writer<"be">,
  type: number,
  writePayload: (rbsp: Writer<"be">) => R,
): Outcome<R, Range> {
  w.bits((b) => b.u(1, 0).u(2, 3).u(5, type)); // forbidden_zero_bit, nal_ref_idc, nal_unit_type
  return w.through(preventStartCodes, writePayload);
}

/** Two zeros may not be followed by a byte below 4, so a 3 goes between. */
function preventStartCodes(rbsp: Uint8Array): Uint8Array {
  return writeBytes("be", (w) => {
    let zeros = 0;
    for (const byte of rbsp) {
      if (zeros === 2 && byte <= 3) {
        w.u8(3); // emulation_prevention_three_byte
        zeros = 0;
      }
      w.u8(byte); // rbsp_byte
      zeros = byte === 0 ? zeros + 1 : 0;
    }
  });
}

/** Exp-Golomb: `value + 1`, after one zero for each of its bits but the first. */
function ue(b: BitWriter, value: number): void {
  const bitCount = 32 - Math.clz32(value + 1);
  b.u(2 * bitCount - 1, value + 1);
}

/** Signed Exp-Golomb: 0, 1, −1 as 0, 1, 2. */
function se(b: BitWriter, value: number): void {
  ue(b, value > 0 ? 2 * value - 1 : -2 * value);
}
