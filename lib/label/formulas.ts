import { add, type Exact } from "./exact";
import { areRelated, distance, Formula, type Term, valueOf } from "./solver";

export class Sum extends Formula {
  protected compute(): Exact {
    return add(valueOf(this.operands[0]) as Exact, valueOf(this.operands[1]) as Exact);
  }
}

/** Is known as soon as the distance is, which may be long before either operand. */
export class Difference extends Formula {
  override get isReady(): boolean {
    return areRelated(this.operands[0], this.operands[1]) || super.isReady;
  }

  protected compute(): Exact {
    return distance(this.operands[0], this.operands[1]) as Exact;
  }
}

/** Any function of the operands' values. What it throws becomes the result's failure. */
export class Mapping extends Formula {
  constructor(
    result: Term,
    operands: readonly Term[],
    private readonly apply: (values: Exact[]) => Exact,
  ) {
    super(result, operands);
  }

  protected compute(): Exact {
    return this.apply(this.operands.map(valueOf) as Exact[]);
  }
}
