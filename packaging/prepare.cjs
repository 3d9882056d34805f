// npm runs this before it packs the project, and after it clones it for an install from git.
const { execFileSync } = require("node:child_process");
const fs = require("node:fs");
const path = require("node:path");
const { name, packages } = require("../package-lock.json");
const { runScript } = require("./node-24.cjs");

/**
 * For `npm install -g GIT-URL`, npm runs a second `npm install` in the clone and hands it the global flag.
 * That one installs no dependency, and replaces the folder being installed with a link to the temporary
 * clone. This gives that folder's path, if it has met that fate.
 */
function displacedFolder() {
  const { _PACOTE_NO_PREPARE_: inClone, npm_config_global_prefix: prefix } = process.env;
  if (!inClone || !prefix) return undefined;
  const folder = path.join(prefix, process.platform === "win32" ? "" : "lib", "node_modules", name);
  const isLink = fs.lstatSync(folder, { throwIfNoEntry: false })?.isSymbolicLink();
  return isLink && fs.realpathSync(folder) === fs.realpathSync(".") ? folder : undefined;
}

const displaced = displacedFolder();
if (displaced) {
  fs.unlinkSync(displaced);
  fs.mkdirSync(displaced, { recursive: true });
}

if (displaced || !fs.existsSync("node_modules/esbuild")) {
  const flags = ["--global=false", "--location=project", "--include=dev", "--ignore-scripts"];
  execFileSync(process.execPath, [process.env.npm_execpath, "ci", ...flags], { stdio: ["ignore", 2, 2] });
}

if (displaced) {
  // The dependencies that the first npm had unpacked went with the folder. It runs this script once more.
  for (const [place, { dev }] of Object.entries(packages)) {
    if (place !== "" && !dev && fs.existsSync(place))
      fs.cpSync(place, path.join(displaced, place), { recursive: true });
  }
} else {
  runScript("packaging/npm.ts", []);
}
