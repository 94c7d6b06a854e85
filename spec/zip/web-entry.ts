// What the tests bundle for a host that is not Node.
export * from "../../lib/web";
export * from "../../lib/zip";
