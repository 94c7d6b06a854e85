// Lets Mocha run the Jest specs. It keeps them loaded between mutants and stops at the first
// failure, which turns hours into minutes.
import { expect } from "expect";
import { bind } from "jest-each";
import * as jest from "jest-mock";

Object.assign(globalThis, { expect, jest });

// Mocha defines these anew for each file.
for (const name of ["describe", "it"]) {
  let current;
  Object.defineProperty(globalThis, name, {
    get: () => current,
    set(define) {
      current = Object.assign(define, { each: bind(define, false) });
    },
  });
}
globalThis.beforeAll = (hook) => globalThis.before(hook);
globalThis.afterAll = (hook) => globalThis.after(hook);
