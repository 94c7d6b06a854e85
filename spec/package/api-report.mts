// Compares the built declarations with the reports in api/, or rewrites those with --update.
import { resolve } from "node:path";
import { Extractor, ExtractorConfig, ExtractorLogLevel } from "@microsoft/api-extractor";

const entries = {
  index: "index",
  web: "web",
  s3: "s3/index",
  inspect: "inspect/index",
  zip: "zip/index",
};
const quiet = { logLevel: ExtractorLogLevel.None };

for (const [name, path] of Object.entries(entries)) {
  const config = ExtractorConfig.prepare({
    configObjectFullPath: undefined,
    packageJsonFullPath: resolve("package.json"),
    configObject: {
      projectFolder: resolve("."),
      mainEntryPointFilePath: `dist/${path}.d.ts`,
      newlineKind: "lf",
      compiler: {
        overrideTsconfig: {
          compilerOptions: { target: "ES2022", module: "node16", strict: true, skipLibCheck: true },
          files: [`dist/${path}.d.ts`],
        },
      },
      apiReport: {
        enabled: true,
        reportFileName: name,
        reportFolder: "spec/package/api",
        reportTempFolder: "out/api",
        // The writer's base classes hold most of its methods. The other entries repeat them.
        includeForgottenExports: name === "index",
      },
      messages: {
        extractorMessageReporting: { default: quiet },
        tsdocMessageReporting: { default: quiet },
      },
    },
  });
  const { succeeded } = Extractor.invoke(config, { localBuild: process.argv.includes("--update") });
  if (!succeeded) process.exitCode = 1;
}
if (process.exitCode) console.error("The public API has changed. If nothing breaks: npm run api");
