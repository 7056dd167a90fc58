// Installs the project as its users do, outside the checkout. npm fetches the third-party packages.
import { cpSync, existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { ROOT, scratchFolder, send, start, startServe } from '../fixtures/command.js';
import { mustRun } from '../fixtures/processes.js';
import { startSamba } from '../fixtures/samba.js';

const INSTALL_MS = 480_000;

// The package managers write to the user's own caches, which the tests' usual mask would open to everybody.
process.umask(0o022);

const samba = await startSamba();
const login = samba.login();
afterAll(() => samba.stop());

// The test runner's own package manager must not configure the ones that a user would run.
const env = Object.fromEntries(
  Object.keys(process.env)
    .filter((name) => /^(NODE_PATH|NODE_ENV|npm_(package|lifecycle|execpath|config_user_agent))/.test(name))
    .map((name) => [name, undefined]),
);

function npmInstall(cwd, ...packages) {
  writeFileSync(join(cwd, 'package.json'), '{ "private": true }');
  return mustRun('npm', ['install', '--prefer-offline', '--no-audit', '--no-fund', ...packages], { cwd, env });
}

async function expectToServe(project, name) {
  const server = await startServe([samba.unc()], env, [join(project, 'node_modules/.bin/smbdav')]);
  expect((await send(`${server.url}data/${name}`, { method: 'PUT', login, body: name })).status).toBe(201);
  expect(readFileSync(samba.path('data', name), 'utf8')).toBe(name);
  expect((await send(`${server.url}data/${name}`, { login })).body).toBe(name);
  const page = await send(`${server.url}data/`, { login, headers: { accept: 'text/html' } });
  const script = new URL(/<script type="module" src="([^"]+)"/.exec(page.body)[1], server.url);
  expect((await send(script.href)).body).toContain('XMLHttpRequest');
}

describe('the packed tarballs', () => {
  const project = mkdtempSync(join(tmpdir(), 'smbdav-install-'));
  afterAll(() => rmSync(project, { recursive: true, force: true }));

  beforeAll(async () => {
    await mustRun('pnpm', ['--filter', '@smbdav/*', 'pack', '--pack-destination', project], { cwd: ROOT });
    const tarballs = readdirSync(project).map((name) => `./${name}`);
    await npmInstall(project, ...tarballs, '@types/node@20');
    cpSync(new URL('app', import.meta.url), project, { recursive: true });
    const flags = ['--strict', '--module', 'nodenext', '--target', 'es2022', '--types', 'node'];
    await mustRun(join(ROOT, 'node_modules/.bin/tsc'), [...flags, 'library.mts', 'plugin.mts'], { cwd: project, env });
  }, INSTALL_MS);

  test('give a command that serves a share', () => expectToServe(project, 'tarball.txt'));

  test('hold the licence and the JSON Schema', () => {
    for (const name of ['smb-client', 'dav-gateway', 'config', 'server']) {
      expect(existsSync(join(project, 'node_modules/@smbdav', name, 'LICENSE'))).toBe(true);
    }
    expect(createRequire(`${project}/`)('@smbdav/config/schema.json').title).toBe('smbdav configuration');
  });

  test('let a program embed the library, and exit by itself', async () => {
    const args = ['library.mjs', samba.url(), login.username, login.password];
    expect(await mustRun(process.execPath, args, { cwd: project, env })).toBe('from the library ENOENT\n');
    expect(readFileSync(samba.path('data', 'library.txt'), 'utf8')).toBe('from the library');
  });

  test("let an app register the plugin, and leave the app's own routes alone", async () => {
    const settings = { SMBDAV_SHARES_ROOT: samba.unc(), SMBDAV_BASE_PATH: '/dav', SMBDAV_STATE_DIR: scratchFolder() };
    const app = start(process.execPath, ['plugin.mjs'], { cwd: project, env: { ...env, ...settings } });
    const [, url] = await app.printed(/Listening on (\S+)\n/);
    const put = { method: 'PUT', headers: { 'content-type': 'application/json' }, body: '{ "a": 1 }' };

    for (const route of ['before', 'after'])
      expect((await send(`${url}/api/${route}`, put)).body).toBe('{"got":{"a":1}}');
    expect((await send(`${url}/dav/data/plugin.json`, put)).status).toBe(401);
    expect((await send(`${url}/dav/data/plugin.json`, { ...put, login })).status).toBe(201);
    expect(readFileSync(samba.path('data', 'plugin.json'), 'utf8')).toBe(put.body);
  });
});

test('npm install from git gives a command that serves a share', { timeout: INSTALL_MS }, async () => {
  // A repository of the working tree, so that changes are tested before they are committed.
  const repository = scratchFolder();
  const files = await mustRun('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], { cwd: ROOT });
  for (const file of files.split('\0').filter((name) => name && existsSync(join(ROOT, name)))) {
    cpSync(join(ROOT, file), join(repository, file));
  }
  const identity = ['-c', 'user.name=test', '-c', 'user.email=test@example.org', '-c', 'commit.gpgsign=false'];
  for (const args of [['init'], ['add', '.'], ['commit', '--message', 'All']]) {
    await mustRun('git', [...identity, ...args], { cwd: repository });
  }

  const project = scratchFolder();
  await npmInstall(project, `git+file://${repository}`);
  await expectToServe(project, 'git.txt');
});
