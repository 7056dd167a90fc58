import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { mustRun } from '../../../test/fixtures/processes.js';
import { sharedSamba } from './support.js';

const samba = sharedSamba();
const read = (path) => readFileSync(new URL(path, import.meta.url), 'utf8');
const examples = [...read('../README.md').matchAll(/```js\n(.*?)```/gs)].map(([, code]) => code);

test.each(examples.map((code, i) => [i + 1, code]))('example %i prints what its comments say', async (_, code) => {
  const script = code
    .replace("'@smbdav/smb-client'", JSON.stringify(new URL('../dist/index.js', import.meta.url)))
    .replace('smb://files/data', samba.url())
    .replace("host: 'files'", `host: '${samba.host}', port: ${samba.port}`);
  const options = { cwd: samba.dir, env: { PASSWORD: samba.users.ann, NO_COLOR: '1', FORCE_COLOR: undefined } };
  const expected = [...code.matchAll(/console\.log.*; \/\/ (.*)/g)].map(([, line]) => `${line}\n`).join('');
  expect(expected).not.toBe('');
  expect(await mustRun(process.execPath, ['--input-type=module', '-e', script], options)).toBe(expected);
});
