import { insideCallbacks } from "../support/callbacks";
import type { Dice } from "./dice";
import type { Setting } from "./scene";

export const callPlainly: Setting["host"] = (call) => call();

/**
 * For one program in three, a callback of another output from which all its calls are made, also
 * those after an `await`. The model knows nothing of it, since it must make no difference.
 */
export function drawHost(dice: Dice): { name: string; host: Setting["host"] } {
  if (!dice.oneIn(3)) return { name: "no callback", host: callPlainly };
  const [name, inside] = dice.pick(Object.entries(insideCallbacks));
  let isInside = false;
  function host<T>(call: () => T): T {
    if (isInside) return call();
    let outcome!: { value: T } | { error: unknown };
    inside(() => {
      isInside = true;
      try {
        outcome = { value: call() };
      } catch (error) {
        outcome = { error };
      }
      isInside = false;
    });
    if ("error" in outcome) throw outcome.error;
    return outcome.value;
  }
  return { name, host };
}
