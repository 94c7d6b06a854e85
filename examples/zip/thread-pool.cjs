// zlib runs on Node's thread pool, which has four threads whatever the machine. Its size is fixed at
// its first use, which is the loading of main.mts. So `npm start` runs this file before that.
const coreCount = process.getBuiltinModule("node:os").availableParallelism();
process.env.UV_THREADPOOL_SIZE ??= String(coreCount + 2); // Two more, to read and write.
