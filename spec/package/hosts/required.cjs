// A dependency of the program that loads the package the other way.
// eslint-disable-next-line @typescript-eslint/no-require-imports
module.exports = { label: new (require("backpatch").Label)() };
