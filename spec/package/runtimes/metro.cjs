// node metro.cjs PROFILE: prints the app and the package as one script, compiled as Metro does it.
/* eslint-disable @typescript-eslint/no-require-imports */
const { dirname, join } = require("node:path");
const { transformFileSync } = require("@babel/core");

const profiles = {
  default: {},
  "hermes-stable": { options: { unstable_transformProfile: "hermes-stable", dev: true } },
  // What earlier releases of the preset also do.
  earlier: {
    plugins: [
      "@babel/plugin-transform-exponentiation-operator",
      "@babel/plugin-transform-spread",
      ["@babel/plugin-transform-for-of", { loose: true }],
    ],
  },
};
const { options, plugins } = profiles[process.argv[2]];
const presets = [["@react-native/babel-preset", { enableBabelRuntime: false, ...options }]];
const web = require.resolve("backpatch");
const files = {
  app: join(__dirname, "react-native-app.cjs"),
  backpatch: web,
  "./core.js": join(dirname(web), "core.js"),
};
const modules = Object.entries(files).map(([id, file]) => {
  const { code } = transformFileSync(file, {
    presets,
    plugins,
    sourceType: "script",
    inputSourceMap: false,
  });
  return `"${id}": function (require, exports) {\n${code}\n}`;
});

console.log(`(function (modules, loaded) {
  (function require(id) {
    if (!loaded[id]) modules[id](require, (loaded[id] = {}));
    return loaded[id];
  })("app");
})({ ${modules.join()} }, {});`);
