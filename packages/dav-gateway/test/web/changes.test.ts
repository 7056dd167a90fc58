import { randomBytes } from 'node:crypto';
import { mkdir, readFile, stat, utimes, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { mustRun } from '../../../../test/fixtures/processes.js';
import {
  button,
  chooseFromMenu,
  dialog,
  link,
  listed,
  poll,
  rowOf,
  scratchFolder,
  see,
  useBrowser,
} from './browser.js';

const site = useBrowser({
  samba: { shares: { data: {}, other: {}, readonly: { 'read only': 'yes' } } },
  gateway: { basePath: '/a/b', web: { allowDelete: true } },
});

const uploads = (page) => page.getByRole('region', { name: 'Uploads' });
const select = async (page, ...names) => {
  for (const name of names) await page.getByLabel(`Select ${name}`, { exact: true }).check();
};

async function choose(page, label, files) {
  const [chooser] = await Promise.all([page.waitForEvent('filechooser'), button(page, label).click()]);
  await chooser.setFiles(files);
}

const upload = (page, files) =>
  choose(
    page,
    'Upload',
    Object.entries(files).map(([name, content]) => ({ name, mimeType: 'text/plain', buffer: Buffer.from(content) })),
  );

async function answer(page, name, choice) {
  await button(page.getByRole('dialog', { name: `“${name}” already exists` }), choice).click();
}

describe('uploads', () => {
  test('files and folders arrive by button, with their times', async () => {
    const local = await scratchFolder();
    await mkdir(join(local, 'trip #1/day 1'), { recursive: true });
    await writeFile(join(local, 'trip #1/day 1/é.txt'), 'deep');
    await utimes(join(local, 'trip #1/day 1/é.txt'), 1_600_000_000, 1_600_000_000);
    await site.write({ 'trip #1/kept.txt': 'kept' });
    const big = randomBytes(1_500_000);
    const page = await site.visit();
    await upload(page, { 'big 100%.bin': big, 'empty.txt': '' });
    await poll(() => listed(page)).toEqual(['trip #1', 'big 100%.bin', 'empty.txt']);
    expect((await readFile(site.disk('big 100%.bin'))).equals(big)).toBe(true);
    await see(uploads(page), '2 uploaded');
    await choose(page, 'Upload folder', join(local, 'trip #1'));
    await see(uploads(page), '1 uploaded');
    expect(await site.names('trip #1')).toEqual(['day 1', 'day 1/é.txt', 'kept.txt']);
    expect(Math.floor((await stat(site.disk('trip #1/day 1/é.txt'))).mtimeMs / 1000)).toBe(1_600_000_000);
  });

  test('a dropped folder arrives whole, with its empty folders and more than 100 members', async () => {
    const local = await scratchFolder();
    await mkdir(join(local, 'tree/empty'), { recursive: true });
    for (let i = 0; i < 101; i++) await writeFile(join(local, `tree/${i}.txt`), String(i));
    await writeFile(join(local, 'loose.txt'), 'loose');
    const page = await site.visit();
    const devtools = await page.context().newCDPSession(page);
    const data = { items: [], files: [join(local, 'tree'), join(local, 'loose.txt')], dragOperationsMask: 1 };
    const drag = (type) => devtools.send('Input.dispatchDragEvent', { type, x: 400, y: 400, data });
    await drag('dragEnter');
    await drag('dragOver');
    await see(page, `Drop to upload to ${site.folder}`);
    await drag('drop');
    await see(uploads(page), '103 uploaded');
    expect(await site.names()).toHaveLength(104);
    expect([await site.read('tree/100.txt'), await site.read('loose.txt'), await site.names('tree/empty')]).toEqual([
      '100',
      'loose',
      [],
    ]);
  });

  test('a taken name is asked about, even one that the page has not seen', async () => {
    const page = await site.visit();
    await site.write({ 'a.txt': 'old', 'folder/in.txt': '' });
    await upload(page, { 'A.TXT': 'skipped' });
    await answer(page, 'A.TXT', 'Skip');
    await see(uploads(page), '1 skipped');
    await upload(page, { 'a.txt': 'second' });
    await answer(page, 'a.txt', 'Keep both');
    await see(uploads(page), 'Saved as a (2).txt');
    expect([await site.read('a.txt'), await site.read('a (2).txt')]).toEqual(['old', 'second']);

    await upload(page, { 'a.txt': 'new' });
    await see(dialog(page), '3 B');
    await site.write({ 'a.txt': 'changed while the question was open' });
    await answer(page, 'a.txt', 'Replace');
    await see(dialog(page), '35 B');
    expect(await site.read('a.txt')).toBe('changed while the question was open');
    await answer(page, 'a.txt', 'Replace');
    await poll(() => site.read('a.txt')).toBe('new');

    await upload(page, { folder: 'a file' });
    await see(dialog(page), 'Folder');
    expect(await button(page, 'Replace').count()).toBe(0);
    await page.keyboard.press('Escape');
    expect(await site.names()).toEqual(['a (2).txt', 'a.txt', 'folder', 'folder/in.txt']);
  });

  test("one answer can cover a batch, but not for two of the batch's own files that share a name", async () => {
    await site.write({ 'a.txt': 'old', 'b.txt': 'old', 'c.txt': 'old' });
    const page = await site.visit();
    await upload(page, { 'a.txt': 'new', 'b.txt': 'new', 'c.txt': 'new', 'd.txt': 'lower', 'D.txt': 'upper' });
    await page.getByLabel('Do the same for the others').check();
    await button(page, 'Replace').click();
    await page
      .getByRole('dialog', { name: /d\.txt/i })
      .getByRole('button', { name: 'Keep both' })
      .click();
    await see(uploads(page), '5 uploaded');
    const contents = await Promise.all((await site.names()).map((name) => site.read(name)));
    expect(contents.sort()).toEqual(['lower', 'new', 'new', 'new', 'upper']);
  });

  test('an upload shows progress, goes on in another folder, and leaves the old file when cancelled', async () => {
    await site.write({ 'big.bin': 'old', 'sub/in.txt': '' });
    const page = await site.visit();
    const devtools = await page.context().newCDPSession(page);
    const limit = (uploadThroughput) =>
      devtools.send('Network.emulateNetworkConditions', {
        offline: false,
        latency: 0,
        downloadThroughput: -1,
        uploadThroughput,
      });
    await devtools.send('Network.enable');
    await limit(50_000);
    await upload(page, { 'big.bin': Buffer.alloc(4 << 20, 'n') });
    await answer(page, 'big.bin', 'Replace');
    await see(uploads(page), /\d+ KB of 4.0 MB/);
    await link(page, 'sub').click();
    await poll(() => listed(page)).toEqual(['in.txt']);
    await button(page, 'Cancel big.bin').click();
    await see(uploads(page), '1 cancelled');
    await poll(() => site.names()).toEqual(['big.bin', 'sub', 'sub/in.txt']);
    expect(await site.read('big.bin')).toBe('old');
    await limit(-1);
    await button(page, 'Retry big.bin').click();
    await answer(page, 'big.bin', 'Replace');
    await see(uploads(page), '1 uploaded');
    expect((await stat(site.disk('big.bin'))).size).toBe(4 << 20);
  });

  test('a refused upload says why', async () => {
    const page = await site.visit(site.href('', 'readonly'));
    await upload(page, { 'a.txt': 'a' });
    await see(uploads(page), /denied access|read-only/);
    await page.context().clearCookies();
    await button(page, 'Retry failed').click();
    await see(uploads(page), 'You need to sign in');
  });
});

test('new folder and rename never take a name that is in use', async () => {
  await site.write({ 'a.txt': 'a', 'b.txt': 'b' });
  const page = await site.visit();
  const enter = async (name) => {
    await dialog(page).getByLabel('Name', { exact: true }).fill(name);
    await page.keyboard.press('Enter');
  };
  await button(page, 'New folder').click();
  await enter('a/b');
  await see(dialog(page), 'A name cannot contain');
  await enter('a.txt');
  await see(dialog(page), 'already exists');
  await enter('50% & #1');
  await poll(() => listed(page)).toEqual(['50% & #1', 'a.txt', 'b.txt']);
  await chooseFromMenu(page, 'a.txt', 'Rename');
  await enter('B.txt');
  await see(dialog(page), 'already exists');
  await enter('A.txt');
  await poll(() => listed(page)).toEqual(['50% & #1', 'A.txt', 'b.txt']);
  expect([await site.read('A.txt'), await site.read('b.txt')]).toEqual(['a', 'b']);
});

test('a selection moves to another share, replacing only files, and only when told to', async () => {
  await site.write({ 'dir/new.txt': '', 'a.txt': 'new', 'b.txt': 'new', 'c.txt': 'new', 'stays.txt': '' });
  await site.write({ 'dir/old.txt': '', 'a.txt': 'old', 'b.txt': 'old' }, 'other');
  const page = await site.visit();
  await select(page, 'dir');
  await page.getByLabel('Select c.txt').click({ modifiers: ['Shift'] });
  await see(page, '4 selected');
  await button(page, 'Move').click();
  expect(await button(page, 'Move here').isDisabled()).toBe(true);
  for (const name of ['Shares', 'other', site.folder]) await link(dialog(page), name).click();
  await button(page, 'Move here').click();
  await see(dialog(page), '“dir” already exists');
  expect(await button(page, 'Replace').count()).toBe(0);
  await answer(page, 'dir', 'Keep both');
  await see(dialog(page), '“a.txt” already exists');
  await site.write({ 'a.txt': 'changed meanwhile' }, 'other');
  await answer(page, 'a.txt', 'Replace');
  await see(dialog(page), '17 B');
  await answer(page, 'a.txt', 'Replace');
  await answer(page, 'b.txt', 'Skip');
  await see(page, '3 items moved');
  expect(await listed(page)).toEqual(['b.txt', 'stays.txt']);
  expect(await site.names('', 'other')).toEqual([
    'a.txt',
    'b.txt',
    'c.txt',
    'dir',
    'dir (2)',
    'dir (2)/new.txt',
    'dir/old.txt',
  ]);
  expect([await site.read('a.txt', 'other'), await site.read('b.txt', 'other')]).toEqual(['new', 'old']);

  await chooseFromMenu(page, 'b.txt', 'Copy');
  await button(page, 'Copy here').click();
  await poll(() => listed(page)).toEqual(['b (2).txt', 'b.txt', 'stays.txt']);
});

test('delete asks first, spares what is hidden, and reports what it could not remove', async () => {
  await site.write({ 'dir/in.txt': '', 'busy/open.txt': '', 'a.txt': '', 'locked.txt': '', '.hidden': '' });
  await site.dav.lock(site.href('locked.txt'), { user: 'bob' });
  await (await site.smb()).open(`${site.folder}/busy/open.txt`, 'r', { share: ['read'] });
  const page = await site.visit();
  await chooseFromMenu(page, 'a.txt', 'Delete');
  await page.keyboard.press('Enter');
  await dialog(page).waitFor({ state: 'detached' });
  await page.getByLabel('Select all').check();
  await page.keyboard.press('Delete');
  await see(dialog(page), 'Delete 4 items?');
  await button(dialog(page), 'Delete').click();
  await see(page, '2 items deleted');
  await see(page, 'It is locked by bob.');
  await see(page, 'busy/open.txt (Locked)');
  expect(await site.names()).toEqual(['.hidden', 'busy', 'busy/open.txt', 'locked.txt']);
});

test('without web.allowDelete the page offers no way to delete', async () => {
  await site.write({ 'a.txt': '' });
  const { url } = await site.gateway({ web: {} });
  const page = await site.visit(site.href(), { baseURL: url });
  await rowOf(page, 'a.txt').locator('.modified').click();
  await see(page, '1 selected');
  await page.keyboard.press('Delete');
  await button(page, 'Actions for a.txt').click();
  expect(await page.getByRole('menuitem').allInnerTexts()).toEqual(['Download', 'Rename', 'Move', 'Copy']);
  expect(await page.getByText('Delete').count()).toBe(0);
});

test('a file downloads as it is, and a folder or a selection as a zip', async () => {
  await site.write({ 'sub/in.txt': 'in', 'a é.txt': 'a', 'b.txt': 'b' });
  const page = await site.visit();
  const downloaded = async (action) => (await Promise.all([page.waitForEvent('download'), action()]))[0];
  const unzipped = async (action) => mustRun('unzip', ['-p', await (await downloaded(action)).path()]);
  const file = await downloaded(() => chooseFromMenu(page, 'a é.txt', 'Download'));
  expect([file.suggestedFilename(), await readFile(await file.path(), 'utf8')]).toEqual(['a é.txt', 'a']);
  expect((await downloaded(() => link(page, 'Download as zip').click())).suggestedFilename()).toBe(
    `${site.folder}.zip`,
  );
  expect(await unzipped(() => chooseFromMenu(page, 'sub', 'Download as zip'))).toBe('in');
  await select(page, 'sub', 'b.txt');
  expect(await unzipped(() => button(page, 'Download').click())).toMatch(/^(inb|bin)$/);

  await (await site.smb()).open(`${site.folder}/b.txt`, 'r+', { share: [] });
  await button(page, 'Clear selection').click();
  await site.write({ 'sub/big': randomBytes(100_000) });
  expect(await (await downloaded(() => link(page, 'Download as zip').click())).failure()).not.toBeNull();
});

test("the mount panel gives the folder's address, and rclone commands that work", async () => {
  await site.write({ "it's $HOME/in.txt": '' });
  const path = site.href("it's%20%24HOME/");
  const page = await site.visit(path, { permissions: ['clipboard-read', 'clipboard-write'] });
  await button(page, 'Mount').click();
  await button(page, 'Copy the address').click();
  await poll(() => page.evaluate(() => navigator.clipboard.readText())).toBe(site.dav.url + path);
  for (const [system, step] of [
    ['Windows', 'Map network drive'],
    ['macOS', 'Connect to Server'],
    ['Linux', `dav://127.0.0.1:${site.dav.port}${path}`],
    ['rclone', 'rclone mount'],
  ]) {
    await dialog(page).locator('summary', { hasText: system }).click();
    await see(dialog(page), step);
  }
  const commands = (
    await dialog(page)
      .getByText(/^rclone config/)
      .allInnerTexts()
  ).join(' && ');
  const script = `{ ${commands.replace('PASSWORD', site.samba.users.ann)}; } >/dev/null && rclone lsf files:`;
  const env = { RCLONE_CONFIG: join(await scratchFolder(), 'rclone.conf') };
  expect(await mustRun('sh', ['-c', script], { env })).toBe('in.txt\n');
});
