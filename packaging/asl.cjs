#!/usr/bin/env node
// The `asl` that npm installs.
const { pathToFileURL } = require("node:url");
const { isRecent, runScript } = require("./node-24.cjs");

const main = require.resolve("../dist/npm/main.js");
if (isRecent) void import(pathToFileURL(main).href);
else runScript(main, process.argv.slice(2));
