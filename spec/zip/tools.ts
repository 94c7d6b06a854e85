// Other programs that read archives.
import { execFileSync } from "node:child_process";

/** Runs a line of bash in `cwd`, and gives what it prints. Any failure throws. */
export function shell(cwd: string, line: string): string {
  const env = { ...process.env, LC_ALL: "C.UTF-8" };
  const options = { cwd, env, encoding: "utf8", maxBuffer: 2 ** 28, stdio: "pipe" } as const;
  return execFileSync("bash", ["-o", "pipefail", "-ec", line], options);
}

const python = (code: string) => `/usr/bin/python3 -c 'import shutil, sys, zipfile\n${code}'`;

/** Each checks every CRC of `a.zip`, and prints the content of all entries, end to end. */
export const contentBy = {
  zipfile: python(`z = zipfile.ZipFile("a.zip")
for entry in z.infolist(): shutil.copyfileobj(z.open(entry), sys.stdout.buffer, 1 << 20)`),
  unzip: "unzip -p a.zip",
  "7-Zip": "7z x -so a.zip",
  "bsdtar on a pipe": "bsdtar -xOf - < <(cat a.zip)",
};

/** Each prints the names in `a.zip`, one a line, without the slash after a folder's. */
export const namesBy = {
  zipfile: python(`for name in zipfile.ZipFile("a.zip").namelist(): print(name.rstrip("/"))`),
  unzip: "unzip -Z1 a.zip | sed 's,/$,,'",
  "7-Zip": "7z l -ba -slt a.zip | sed -n 's/^Path = //p'",
  "bsdtar on a pipe": "bsdtar -tf - < <(cat a.zip) | sed 's,/$,,'",
};

export const readers = Object.keys(contentBy) as (keyof typeof contentBy)[];
