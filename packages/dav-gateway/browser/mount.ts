// The folder's address, and how to mount it. The address is the one that the browser used, whatever proxy is between.
import { html } from '../src/web/view/html.js';
import { type Folder, folderHref, titleOf } from '../src/web/view/model.js';
import { iconButton, nameOf } from '../src/web/view/parts.js';
import { openDialog } from './dialogs.js';
import { find, onAction } from './dom.js';

const quoted = (text: string) => `'${text.replaceAll("'", `'\\''`)}'`;

const snippet = (text: string, what: string) =>
  html`<div class="snippet"><code>${text}</code>${iconButton('copy-text', 'copy', `Copy ${what}`)}</div>`;

async function copyText(source: HTMLElement): Promise<void> {
  const code = find('code', source.parentElement as HTMLElement);
  getSelection()?.selectAllChildren(code);
  // Only HTTPS pages have the clipboard API.
  const copied = await (navigator.clipboard?.writeText(code.textContent ?? '').then(
    () => true,
    () => false,
  ) ?? document.execCommand('copy'));
  source.classList.toggle('copied', copied);
}

export function showMountSteps(folder: Folder): void {
  const url = location.origin + folderHref(folder);
  const user = folder.visitor.name;
  const systems = {
    Windows: html`<ol><li>In File Explorer, right-click <b>This PC</b> and choose <b>Map network drive</b>.</li>
      <li>Paste the address as the folder, and tick <b>Connect using different credentials</b>.</li>
      <li>Choose <b>Finish</b>, and sign in.</li></ol>
      ${location.protocol === 'http:' && html`<p class="hint">Windows sends a password only over HTTPS, and this address is HTTP.</p>`}`,
    macOS: html`<ol><li>In Finder, choose <b>Go</b>, then <b>Connect to Server</b> (⌘K).</li>
      <li>Paste the address, choose <b>Connect</b>, and sign in.</li></ol>`,
    Linux: html`<p>In GNOME Files, type this into the location bar (Ctrl+L):</p>${snippet(url.replace('http', 'dav'), 'the GNOME address')}
      <p>In Dolphin:</p>${snippet(url.replace('http', 'webdav'), 'the Dolphin address')}`,
    rclone: html`<p>Add a remote${user && ', and give it your password'}:</p>
      ${snippet(`rclone config create files webdav url=${quoted(url)} vendor=other${user ? ` user=${quoted(user)}` : ''}`, 'the command that adds it')}
      ${user && snippet("rclone config password files pass='PASSWORD'", 'the password command')}
      <p>Mount it on an empty folder:</p>${snippet('rclone mount files: ~/files --vfs-cache-mode writes', 'the mount command')}`,
  };
  const own = /Windows/.test(navigator.userAgent) ? 'Windows' : /Mac/.test(navigator.userAgent) ? 'macOS' : 'Linux';
  const sections = Object.entries(systems).map(
    ([name, steps]) =>
      html`<details name="system"${name === own && html` open`}><summary>${name}</summary>${steps}</details>`,
  );
  const { dialog } = openDialog(
    html`Mount “${nameOf(titleOf(folder))}” as a drive`,
    html`<div class="body"><p>The WebDAV address of this folder:</p>${snippet(url, 'the address')}${sections}</div>`,
    'roomy',
  );
  onAction(dialog, { 'copy-text': copyText });
}
