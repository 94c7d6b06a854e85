import type { Codec, Quick } from "./pack";

/** One part of a struct or a tuple, and the key of its value. */
export interface Field {
  readonly key: string | number;
  readonly codec: Codec;
}

let serial = 0;

/**
 * Joins the quick paths of fixed-size fields into one function. A loop would reach them all
 * through one call site, which V8 cannot inline; generated code gives each a site of its own.
 * Only numbers enter the source: keys and functions are passed in as values.
 */
export function compileFields(fields: readonly Field[]): Quick | undefined {
  let offset = 0;
  const calls = fields.map(({ codec }, i) => {
    const call = `q${i}(view, offset + ${offset}, value[k${i}], ORDER)`;
    offset += codec.byteLength as number;
    return call;
  });
  const constants = fields.map((_, i) => `var q${i} = quicks[${i}], k${i} = keys[${i}];`);
  const body = (little: boolean): string =>
    ["true", ...calls].join(" && ").replaceAll("ORDER", `${little}`);
  // The serial number keeps V8 from sharing one compiled body between structs of one shape.
  const source = `${constants.join("")}
    return function fields${serial++}(view, offset, value, little) {
      if (typeof value !== "object" || value === null) return false;
      return little ? ${body(true)} : ${body(false)};
    };`;
  try {
    // eslint-disable-next-line @typescript-eslint/no-implied-eval -- see above
    const link = new Function("quicks", "keys", source) as (...lists: unknown[][]) => Quick;
    return link(
      fields.map(({ codec }) => codec.quick),
      fields.map(({ key }) => key),
    );
  } catch {
    return undefined; // Code generation is forbidden here. `put` gives the same bytes.
  }
}
