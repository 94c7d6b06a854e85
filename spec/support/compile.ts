import { join, resolve } from "node:path";
import ts from "typescript";

export const root = resolve(__dirname, "../..");

/** The type errors in some files, under the project's settings. A file's text may be given. */
export function typeErrors(files: Map<string, string | undefined>) {
  const { config } = ts.readConfigFile(join(root, "tsconfig.json"), ts.sys.readFile);
  Object.assign(config.compilerOptions, { noEmit: true, declaration: false, rootDir: "." });
  config.compilerOptions.lib.push("DOM");
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, root);
  const host = ts.createCompilerHost(options);
  host.jsDocParsingMode = ts.JSDocParsingMode.ParseForTypeErrors;
  host.readFile = (path) => files.get(path) ?? ts.sys.readFile(path);
  const program = ts.createProgram([...files.keys()], options, host);
  const problems = [...files.keys()].flatMap((path) =>
    ts.getPreEmitDiagnostics(program, program.getSourceFile(path)),
  );
  return ts.formatDiagnostics(problems, host);
}
