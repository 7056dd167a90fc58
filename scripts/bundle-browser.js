// Bundles the page's script and styles into a module of the gateway, which then needs no file at run time.
// `pnpm build` runs this before the compiler, and Vitest before the tests.
import { readFile, rename, writeFile } from 'node:fs/promises';
import { fileURLToPath } from 'node:url';
import { build } from 'esbuild';

const inGateway = (path) => fileURLToPath(new URL(`../packages/dav-gateway/${path}`, import.meta.url));

async function bundle(entry) {
  const { outputFiles } = await build({
    entryPoints: [inGateway(`browser/${entry}`)],
    bundle: true,
    minify: true,
    write: false,
    format: 'esm',
    target: ['chrome120', 'firefox125', 'safari17'],
  });
  return JSON.stringify(outputFiles[0].text);
}

export async function setup() {
  const target = inGateway('src/web/bundle.generated.ts');
  const text =
    '// Made from browser/ by scripts/bundle-browser.js.\n' +
    `export const SCRIPT: string = ${await bundle('main.ts')};\n` +
    `export const STYLES: string = ${await bundle('styles/main.css')};\n`;
  if ((await readFile(target, 'utf8').catch(() => '')) === text) return;
  // Tests that are running may be importing it.
  await writeFile(`${target}.${process.pid}`, text);
  await rename(`${target}.${process.pid}`, target);
}

if (process.argv[1]?.endsWith('bundle-browser.js')) await setup();
