// Bundles src into internal/admin/dashboard/bundle. With --check it writes nothing,
// and fails unless that folder already holds the same files.
import { mkdir, readdir, readFile, rm, writeFile } from "node:fs/promises";
import { basename, join } from "node:path";
import { build } from "esbuild";

const root = import.meta.dirname;
const outdir = join(root, "../internal/admin/dashboard/bundle");
const banner = "/* Code generated from web/src by `make web`. DO NOT EDIT. Licences: licenses.txt */";

async function bundle() {
  const { outputFiles } = await build({
    absWorkingDir: root,
    entryPoints: [
      { in: "src/main.tsx", out: "app" },
      { in: "src/styles/app.css", out: "app" },
      "src/index.html",
      "src/icon.svg",
    ],
    entryNames: "[name]",
    assetNames: "[name]",
    loader: { ".html": "copy", ".svg": "copy", ".woff2": "file" },
    banner: { js: banner, css: banner },
    target: ["chrome123", "firefox124", "safari17.5"],
    format: "esm",
    bundle: true,
    minify: true,
    outdir,
    write: false,
  });
  const files = new Map(outputFiles.map((file) => [basename(file.path), Buffer.from(file.contents)]));
  return files.set("licenses.txt", await licenses());
}

async function licenses() {
  const { dependencies } = JSON.parse(await readFile(join(root, "package.json"), "utf8"));
  let text = "";
  for (const [name, version] of Object.entries(dependencies)) {
    text += `${name} ${version}\n\n${await readFile(join(root, "node_modules", name, "LICENSE"), "utf8")}\n\n`;
  }
  return Buffer.from(text);
}

async function check(files) {
  for (const name of new Set([...files.keys(), ...(await readdir(outdir))])) {
    const committed = await readFile(join(outdir, name)).catch(() => undefined);
    if (!committed || !files.get(name)?.equals(committed)) {
      console.error(
        `internal/admin/dashboard/bundle/${name} is not what web/src builds: run \`make web\` and commit it.`,
      );
      process.exitCode = 1;
    }
  }
}

async function write(files) {
  await mkdir(outdir, { recursive: true });
  for (const [name, contents] of files) await writeFile(join(outdir, name), contents);
  for (const name of await readdir(outdir)) if (!files.has(name)) await rm(join(outdir, name));
}

await (process.argv.includes("--check") ? check : write)(await bundle());
