// What every page has around its content, and the headers that it is sent with.
import { randomBytes } from 'node:crypto';
import type { FastifyReply } from 'fastify';
import { ASSETS } from './assets.js';
import { ownHref } from './own-paths.js';
import { formatName } from './view/format.js';
import { Html, html } from './view/html.js';
import { type Address, type Folder, folderHref, type Visitor } from './view/model.js';
import { account } from './view/parts.js';

export interface Page {
  readonly title: string;
  readonly address: Address;
  readonly visitor: Visitor;
  readonly content: Html;
  /** Given to the script. Other pages have none. */
  readonly folder?: Folder;
}

export const PRIVATE = { 'cache-control': 'no-store', 'x-content-type-options': 'nosniff', vary: 'accept' };

/** Scripts and styles go by a nonce. `'self'` would let in any file that someone has put on a share. */
const policy = (nonce: string) =>
  `default-src 'none'; script-src 'nonce-${nonce}'; style-src 'nonce-${nonce}'; img-src 'self'; media-src 'self'; ` +
  "frame-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; frame-ancestors 'none'; " +
  "require-trusted-types-for 'script'; trusted-types smbdav";

/** Without `<`, no name can end the element that holds it. */
const asData = (value: unknown) => new Html(JSON.stringify(value).replaceAll('<', '\\u003c'));

export function sendPage(
  reply: FastifyReply,
  status: number,
  { title, address, visitor, content, folder }: Page,
): void {
  const nonce = randomBytes(18).toString('base64url');
  const [script, styles, logo] = [ASSETS.script, ASSETS.styles, ASSETS.logo].map(({ name }) =>
    ownHref(address.base, name),
  );
  const page = html`<!doctype html><html lang="en"><head><meta charset="utf-8">
    <meta name="viewport" content="width=device-width, initial-scale=1"><meta name="robots" content="noindex">
    <title>${formatName(title)} · smbdav</title><link rel="icon" href="${logo}">
    <link rel="stylesheet" href="${styles}" nonce="${nonce}">
    <noscript><style nonce="${nonce}">:root { --pick: 0rem } .scripted { display: none !important }</style></noscript>
    ${folder && html`<script type="module" src="${script}" nonce="${nonce}"></script>`}
    </head><body><header class="top">
    <a class="brand" href="${folderHref({ ...address, path: [] })}"><img src="${logo}" alt="" width="28" height="28">smbdav</a>
    <div id="account">${account(address, visitor)}</div></header>
    <main>${content}</main>
    ${
      folder &&
      html`<div id="dock"><div id="toasts" aria-live="polite"></div></div>
        <script type="application/json" id="folder">${asData(folder)}</script>`
    }</body></html>`;
  reply
    .code(status)
    .headers({
      ...PRIVATE,
      'content-type': 'text/html; charset=utf-8',
      'content-security-policy': policy(nonce),
      // With no-referrer, a form's Origin would be "null".
      'referrer-policy': 'same-origin',
    })
    .send(page.text);
}
