/** @jest-config-loader-options {"transpileOnly": true} */
import { availableParallelism } from "node:os";
import type { Config } from "jest";

// These suites need more than npm, or more than seconds. Each has a script that sets SUITE.
const separateSuites = ["tools", "s3", "browser", "package", "large"];
const suite = process.env.SUITE;

const config: Config = {
  testMatch: [`<rootDir>/spec/**/*${suite ? `.${suite}` : ""}.spec.ts`],
  testPathIgnorePatterns: suite ? [] : [`\\.(${separateSuites.join("|")})\\.spec\\.ts$`],
  testEnvironment: "<rootDir>/spec/support/environment.mjs",
  transform: { "\\.ts$": ["ts-jest", { tsconfig: "spec/tsconfig.json", diagnostics: false }] },
  moduleNameMapper: {
    "^backpatch$": "<rootDir>/lib/index.ts",
    "^backpatch/(.*)$": "<rootDir>/lib/$1",
    "^typescript$": "<rootDir>/spec/support/typescript.cjs",
  },
  testTimeout: suite ? 600_000 : 60_000,
  // Jest's default is a worker fewer than the cores. One more fills the time that tests spend waiting.
  ...(!suite && { maxWorkers: Math.min(availableParallelism() + 1, 8) }),
};

// `export default` makes Node 22 and later print a warning.
module.exports = config;
