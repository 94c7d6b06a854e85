// Stands in for "typescript" in Jest's sandbox. See environment.mjs.
module.exports = globalThis.sharedTypeScript();
