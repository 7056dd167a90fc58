import { writeFileSync } from 'node:fs';
import { utimes } from 'node:fs/promises';
import { describe, expect, test } from 'vitest';
import { button, dialog, link, listed, poll, rowOf, see, signIn, useBrowser } from './browser.js';

const site = useBrowser({
  samba: { shares: { data: { 'hide files': '/Thumbs.db/' }, private: { 'valid users': 'bob' } } },
  gateway: { basePath: '/webfolders' },
});

const focused = (page) => page.evaluate(() => document.activeElement.textContent);

async function writeSamples() {
  await site.write({
    'b10.txt': 'x',
    'b2.txt': 'x'.repeat(2048),
    'Café.pdf': 'xx',
    '.profile': '',
    'Thumbs.db': '',
    'zoo/in.txt': '',
  });
  await utimes(site.disk('b2.txt'), new Date('2021-03-04T05:06:07Z'), new Date('2021-03-04T05:06:07Z'));
}

describe.each([
  ['with script', true, '4 Mar 2021, 06:06'],
  ['without script', false, '2021-03-04 05:06 UTC'],
])('%s', (_, javaScriptEnabled, date) => {
  test('a folder is listed, sorted, filtered and walked through', async () => {
    await writeSamples();
    const page = await site.profile({ javaScriptEnabled });
    const origins = new Set();
    page.on('request', (request) => origins.add(new URL(request.url()).origin));
    await page.goto(site.href().slice(0, -1));
    await signIn(page, 'ann', site.samba.users.ann);
    expect(await listed(page)).toEqual(['zoo', 'b2.txt', 'b10.txt', 'Café.pdf']);
    expect(await rowOf(page, 'b2.txt').locator('.size, .modified').allInnerTexts()).toEqual(['2.0 KB', date]);
    expect(await page.locator('tbody .icon-folder, tbody .icon-pdf').count()).toBe(2);
    expect(await page.locator('#summary').innerText()).toMatch(/^4 items, 2 hidden\s+[\d.]+ [KMGT]B free$/);
    expect(await button(page, 'Upload').isVisible()).toBe(javaScriptEnabled);

    await link(page, 'Size').click();
    await poll(() => listed(page)).toEqual(['zoo', 'b2.txt', 'Café.pdf', 'b10.txt']);
    await link(page, 'Modified').click();
    await poll(async () => (await listed(page)).at(-1)).toBe('b2.txt');
    await link(page, 'Name').click();
    await page.getByRole('switch', { name: 'Hidden files' }).click();
    await poll(() => listed(page)).toEqual(['zoo', '.profile', 'b2.txt', 'b10.txt', 'Café.pdf', 'Thumbs.db']);
    for (const [filter, names] of [
      ['PDF cafe', ['Café.pdf']],
      ['nothing', []],
      ['zo', ['zoo']],
    ]) {
      await page.getByLabel('Filter by name').fill(filter);
      await page.keyboard.press('Enter');
      await poll(() => listed(page)).toEqual(names);
      if (names.length === 0) await see(page, 'Nothing matches');
    }

    await link(page, 'zoo').click();
    await poll(() => listed(page)).toEqual(['in.txt']);
    const crumbs = page.getByRole('navigation', { name: 'Breadcrumbs' });
    expect(await crumbs.getByRole('link').allInnerTexts()).toEqual(['Shares', 'data', site.folder, 'zoo']);
    await link(crumbs, 'Shares').click();
    await poll(() => listed(page)).toEqual(['data', 'private']);
    await page.goBack();
    await poll(() => listed(page)).toEqual(['in.txt']);
    expect([...origins]).toEqual([site.dav.url]);
  });

  test('names stay text', async () => {
    const names = ["&lt;b&gt; & 'q' #1 %41 $&", 'photo\u202egpj.exe', '日本語 😀'];
    await site.write(Object.fromEntries(names.map((name) => [`${name}/${name}.txt`, ''])));
    const markup = '"></script><img src=x>';
    const page = await site.visit(`${site.href()}?filter=${encodeURIComponent(markup)}`, { javaScriptEnabled });
    await see(page, `contains “${markup}”`);
    expect(await page.locator('main img').count()).toBe(0);
    for (const name of names.map((name) => name.replace('\u202e', '\ufffd'))) {
      await page.goto(site.href());
      await link(page, name).click();
      await poll(() => listed(page)).toEqual([`${name}.txt`]);
      expect(await page.title()).toBe(`${name} · smbdav`);
    }
  });
});

test('of 10,000 entries only those in view are drawn, and without script they come in pages', async () => {
  for (let i = 1; i <= 10_000; i++) writeFileSync(site.disk(`file ${i}`), '');
  const page = await site.visit();
  await see(page, '10,000 items');
  await page.evaluate(() => scrollTo(0, document.body.scrollHeight / 2));
  await link(page, 'file 5000').waitFor();
  await page.keyboard.press('End');
  expect(await focused(page)).toBe('file 10000');
  const drawn = (await listed(page)).map((name) => Number(name.slice(5)));
  expect(drawn.length).toBeLessThan(100);
  expect(drawn).toEqual(drawn.toSorted((a, b) => a - b));
  await page.keyboard.press('Control+a');
  await see(page, '10,000 selected');
  await page.keyboard.press('Escape');
  await page.getByLabel('Filter by name').fill('7777');
  await poll(() => listed(page)).toEqual(['file 7777']);

  const plain = await site.visit(`${site.href()}?page=49`, { javaScriptEnabled: false });
  await link(plain, 'Next').click();
  await see(plain, 'Page 50 of 50');
  expect(await listed(plain)).toEqual(Array.from({ length: 200 }, (_, i) => `file ${9801 + i}`));
});

test('the keyboard reaches, selects and opens everything', async () => {
  await writeSamples();
  const page = await site.visit();
  const press = async (...keys) => {
    for (const key of keys) await page.keyboard.press(key);
  };
  await press('ArrowDown', 'Enter');
  await poll(() => listed(page)).toEqual(['in.txt']);
  await press('Backspace');
  await link(page, 'b2.txt').waitFor();
  expect(await focused(page)).toBe('zoo');
  await press('ArrowDown', 'Space', 'Shift+ArrowDown', 'Shift+ArrowDown', 'Shift+ArrowUp');
  expect(await page.locator('.selected .name').allInnerTexts()).toEqual(['b2.txt', 'b10.txt']);
  await press('Escape', '/', 'b', '1', 'ArrowDown', 'Tab', 'Enter', 'ArrowDown');
  expect(await focused(page)).toBe('Rename');
  await press('Escape', 'Shift+Tab', 'F2', 'b', '1', '1', 'Enter');
  await poll(() => focused(page)).toBe('b11.txt');
  await press('?');
  await see(dialog(page), 'Select a range');
});

test('a phone gets no sideways scrolling, dark mode is dark, and every control has a name', async () => {
  await site.write({ [`${'long name '.repeat(20)}/${'x'.repeat(200)}.txt`]: '' });
  const page = await site.visit(site.href(), { viewport: { width: 320, height: 640 }, colorScheme: 'dark' });
  await page.locator('tbody a').click();
  await see(page, 'xxxx');
  const check = async () => {
    expect(await page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(320);
    const tree = await page.locator('body').ariaSnapshot();
    expect(tree).toMatch(/- button "/);
    expect(tree).not.toMatch(/- (button|link|checkbox|searchbox|textbox|switch|dialog|table|img)(?! ")\b/);
  };
  await check();
  await page.getByLabel('Select all').check();
  await check();
  await button(page, 'Move').click();
  await check();
  const shade = () =>
    page.evaluate(() => Number(/\d+/.exec(getComputedStyle(document.documentElement).backgroundColor)));
  expect(await shade()).toBeLessThan(40);
  await page.emulateMedia({ colorScheme: 'light' });
  expect(await shade()).toBeGreaterThan(220);
});

test('empty, locked, denied, missing and server-down each say what happened', async () => {
  const page = await site.visit();
  await see(page, 'This folder is empty');
  await site.dav.lock(site.href('plan.docx'), { user: 'bob' });
  await page.reload();
  await see(rowOf(page, 'plan.docx'), 'Locked by bob');

  await link(page, 'Shares').click();
  await link(page, 'private').click();
  await see(page, 'Access denied');
  expect((await page.goto(site.href('gone/'))).status()).toBe(404);
  await see(page, 'There is no such file or folder.');

  await site.samba.kill();
  try {
    expect((await page.goto(site.href('other/'))).status()).toBeGreaterThanOrEqual(502);
    await see(page, /file server.*connection|connection.*file server/i);
  } finally {
    await site.samba.start();
  }
  await site.write({ 'other/back.txt': '' });
  await poll(async () => {
    await Promise.all([page.waitForEvent('load'), link(page, 'Try again').click()]);
    return listed(page);
  }).toEqual(['back.txt']);
});

describe('previews', () => {
  const open = async (page, name) => {
    if (await dialog(page).count()) await page.keyboard.press('Escape');
    await link(page, name).click();
    await see(dialog(page).getByRole('heading').first(), name);
  };

  test('text is shown in the encodings that people save it in', async () => {
    const text = 'naïve <b>€</b>';
    await site.write({
      '1 utf8.txt': `\ufeff${text}`,
      '2 utf16.ini': Buffer.from(`\ufeff${text}`, 'utf16le'),
      '3 utf16be.txt': Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
      '4 ansi.csv': Buffer.from(text.replace('€', '\x80'), 'latin1'),
      '5 long.log': '€€€\n'.repeat(60_000),
      '6 binary': Buffer.from([1, 0, 2]),
      '7 empty.txt': '',
      '8 broken.png': 'no picture',
    });
    const page = await site.visit();
    await open(page, '1 utf8.txt');
    for (let i = 0; i < 4; i++) {
      expect(await dialog(page).locator('pre').textContent()).toBe(text);
      await page.keyboard.press('ArrowRight');
    }
    expect(await dialog(page).locator('pre').textContent()).toMatch(/^[€\n]+$/);
    for (const message of ['Only the first 512 KB', 'cannot be shown here', 'This file is empty', 'it is damaged']) {
      await see(dialog(page), message);
      await button(page, 'Next file').click();
    }
  });

  test('images, PDF, audio and video load, also when they are opened by their address', async () => {
    const page = await site.visit();
    const record = (kind) =>
      page.evaluate(async (kind) => {
        const canvas = Object.assign(document.createElement('canvas'), { width: 64, height: 48 });
        const paint = setInterval(() => canvas.getContext('2d').fillRect(0, 0, 9, 9), 20);
        const recorder = new MediaRecorder(canvas.captureStream(), { mimeType: kind });
        const parts = [];
        await new Promise((resolve) => {
          recorder.ondataavailable = ({ data }) => parts.push(data) >= 3 && recorder.stop();
          recorder.onstop = resolve;
          recorder.start(50);
        });
        clearInterval(paint);
        return [...new Uint8Array(await new Blob(parts).arrayBuffer())];
      }, kind);
    // One second of silence: 8,000 samples of 8 bits.
    const wave = Buffer.from(
      '52494646641f000057415645666d74201000000001000100401f0000401f00000100080064617461401f0000',
      'hex',
    );
    await site.write({
      'a.png': await page.screenshot({ clip: { x: 0, y: 0, width: 40, height: 30 } }),
      'b.pdf': await page.pdf(),
      'c.wav': Buffer.concat([wave, Buffer.alloc(8000, 128)]),
      'd.webm': Buffer.from(await record('video/webm;codecs=vp8')),
    });
    await page.reload();
    const measure = (selector, property) =>
      poll(() => page.locator(selector).evaluate((element, key) => element[key], property));
    await open(page, 'a.png');
    await measure('dialog img', 'naturalWidth').toBe(40);
    await open(page, 'c.wav');
    await measure('audio', 'duration').toBe(1);
    await open(page, 'd.webm');
    await measure('video', 'videoWidth').toBe(64);
    await open(page, 'b.pdf');
    await poll(() => page.locator('dialog iframe').evaluate((frame) => frame.contentDocument?.contentType)).toBe(
      'application/pdf',
    );
    await page.goto(site.href('d.webm'));
    await measure('video', 'videoWidth').toBe(64);
  });

  test('HTML and SVG from a share run no script, in a preview or on their own', async () => {
    const script = `<script>document.documentElement.id = 'ran'; fetch('made', { method: 'MKCOL' })</script>`;
    await site.write({
      'a.html': `<p>hello</p>${script}`,
      'b.svg': `<svg xmlns="http://www.w3.org/2000/svg" width="7" height="7">${script}</svg>`,
    });
    const page = await site.visit();
    await open(page, 'a.html');
    await see(dialog(page), '<p>hello</p><script>');
    await open(page, 'b.svg');
    await poll(() => page.locator('dialog img').evaluate((image) => image.naturalWidth)).toBe(7);
    const tab = await page.context().newPage();
    for (const name of ['a.html', 'b.svg']) {
      await tab.goto(site.href(name));
      expect(await tab.evaluate(() => [document.documentElement.id, origin])).toEqual(['', 'null']);
    }
    expect(await site.names()).toEqual(['a.html', 'b.svg']);
  });
});

test("the page's policy lets in no script from a share, and no markup but its own", async () => {
  await site.write({ 'a.js': 'document.title = "ran"' });
  const tab = await (await site.visit()).context().newPage();
  await tab.route(`**${site.href()}`, async (route) => {
    const response = await route.fetch();
    const body = `${await response.text()}<script src="a.js"></script><script>document.title = "ran"</script>`;
    await route.fulfill({ response, body });
  });
  await tab.goto(site.href());
  expect(await tab.title()).toBe(`${site.folder} · smbdav`);
  await expect(tab.evaluate(() => document.body.insertAdjacentHTML('beforeend', '<b>'))).rejects.toThrow('TrustedHTML');
});
