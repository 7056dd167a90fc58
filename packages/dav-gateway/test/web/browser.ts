// Debian's Chromium on a site: one browser per file, and one profile per test.
import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type Browser, chromium } from 'playwright-core';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { useSite } from '../support.js';

// The first line is for Playwright, whose own list this replaces. The second is the window's user interface, which
// takes two thirds of the time to open a profile.
const UNWANTED =
  'HttpsUpgrades,PaintHolding,MediaRouter,OptimizationHints,Translate,AvoidUnnecessaryBeforeUnloadCheckSync,' +
  'WebUIOmniboxPopup,WebUIOmniboxAimPopup,PreloadTopChromeWebUI,InitialWebUI,SpareRendererForSitePerProcess';

export const poll = (read) => expect.poll(read);
export const button = (within, name) => within.getByRole('button', { name, exact: true });
export const link = (within, name) => within.getByRole('link', { name, exact: true });
export const dialog = (page) => page.getByRole('dialog');
export const listed = (page) => page.locator('tbody .name a').allTextContents();
export const rowOf = (page, name) => page.getByRole('row').filter({ has: link(page, name) });
export const see = (within, text) => within.getByText(text).first().waitFor();

export async function signIn(page, username, password) {
  await page.getByLabel('User name').fill(username);
  await page.getByLabel('Password').fill(password);
  await Promise.all([page.waitForEvent('load'), button(page, 'Sign in').click()]);
}

export async function chooseFromMenu(page, name, entry) {
  await button(page, `Actions for ${name}`).click();
  await page.getByRole('menuitem', { name: entry, exact: true }).click();
}

export async function scratchFolder() {
  const folder = await mkdtemp(join(tmpdir(), 'smbdav-web-'));
  onTestFinished(() => rm(folder, { recursive: true, force: true }));
  return folder;
}

/** A site with `href`, `profile` and `visit` added. A script error or a breach of the CSP fails the test. */
export function useBrowser(options = {}) {
  const site = useSite(options);
  const base = options.gateway?.basePath ?? '';
  let browser: Browser;
  beforeAll(async () => {
    browser = await chromium.launch({
      executablePath: process.env.CHROMIUM ?? '/usr/bin/chromium',
      args: [
        // Further names for loopback, which the browser does not count as secure. No other name resolves.
        '--host-resolver-rules=MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1',
        `--disable-features=${UNWANTED}`,
      ],
    });
  });
  afterAll(() => browser?.close());

  return Object.assign(site, {
    /** The path of a name in the test's folder, with the base path. */
    href: (name, share) => base + site.url(name, share),
    async profile(settings = {}) {
      const context = await browser.newContext({
        baseURL: site.dav.url,
        locale: 'en-GB',
        timezoneId: 'Europe/Amsterdam',
        reducedMotion: 'reduce',
        ...settings,
      });
      context.setDefaultTimeout(30_000);
      const page = await context.newPage();
      const faults = [];
      page.on('pageerror', (error) => faults.push(error.message));
      page.on(
        'console',
        (message) => /Content Security Policy|Trusted/.test(message.text()) && faults.push(message.text()),
      );
      onTestFinished(async () => {
        await context.close();
        expect(faults).toEqual([]);
      });
      return page;
    },
    /** A page on which `user` is signed in, at `path`. */
    async visit(path = site.href(), { user = 'ann', ...settings } = {}) {
      const page = await site.profile(settings);
      const form = { username: user, password: site.samba.users[user] };
      expect((await page.request.post(`${path.split('?')[0]}?login`, { form, maxRedirects: 0 })).status()).toBe(303);
      await page.goto(path);
      return page;
    },
  });
}
