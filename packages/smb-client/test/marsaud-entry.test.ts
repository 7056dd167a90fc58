// The built entry point, as a program loads it. test/marsaud compares its behaviour with the original's.
import { fileURLToPath } from 'node:url';
import { expect, test } from 'vitest';
import { run } from '../../../test/fixtures/processes.js';
import { sharedSamba } from './support.js';

const samba = sharedSamba();
const cwd = fileURLToPath(new URL('..', import.meta.url));

test.each([
  ['commonjs', "const SMB2 = require('@smbdav/smb-client/marsaud');"],
  ['module', "import SMB2 from '@smbdav/smb-client/marsaud';"],
])('a %s script loads it, works on a default Samba, and exits by itself', async (type, load) => {
  const options = { share: '\\\\127.0.0.1\\data', port: samba.port, autoCloseTimeout: 0, ...samba.login() };
  const script = `${load}
    const client = new SMB2(${JSON.stringify(options)});
    process.on('uncaughtException', (error, origin) => console.log(origin, error.message));
    client.writeFile('${type}', 'hello').then(() => client.readFile('${type}', (error, data) => { throw new Error(data); }));`;
  expect(await run(process.execPath, [`--input-type=${type}`, '-e', script], { cwd })).toEqual({
    code: 0,
    stdout: 'uncaughtException hello\n',
    stderr: '',
  });
});

test('its declarations serve import and require', async () => {
  const flags = ['--noEmit', '--ignoreConfig', '--strict', '--skipLibCheck', '--module', 'nodenext', '--types', 'node'];
  const files = ['imported.mts', 'required.cts'].map((name) => `test/marsaud-types/${name}`);
  expect(await run('../../node_modules/.bin/tsc', [...flags, ...files], { cwd })).toMatchObject({
    code: 0,
    stdout: '',
  });
});
