// A file's content never becomes a part of this document: HTML is shown as text, and SVG as an image, without script.
import { formatDate, formatName, formatSize } from '../src/web/view/format.js';
import { type Html, html } from '../src/web/view/html.js';
import { icon } from '../src/web/view/icons.js';
import { kindOf } from '../src/web/view/kinds.js';
import { type Item, itemHref } from '../src/web/view/model.js';
import { iconButton, nameOf, notice } from '../src/web/view/parts.js';
import { hasStatus, messageOf, send } from './dav.js';
import { openDialog } from './dialogs.js';
import { closest, fill, find, onAction } from './dom.js';
import type { Listing } from './listing.js';

const TEXT_BYTES = 512 * 1024;

/** Undefined if it is not text. Without a byte order mark, what is not UTF-8 is taken to be from Windows. */
function decode(bytes: Uint8Array, isCut: boolean): string | undefined {
  const mark = ((bytes[0] ?? 0) << 8) | (bytes[1] ?? 0);
  if (mark === 0xfffe || mark === 0xfeff)
    return new TextDecoder(mark === 0xfffe ? 'utf-16le' : 'utf-16be').decode(bytes);
  if (bytes.includes(0)) return undefined;
  try {
    return new TextDecoder('utf-8', { fatal: true }).decode(bytes, { stream: isCut });
  } catch {
    return new TextDecoder('windows-1252').decode(bytes);
  }
}

const unavailable = (item: Item, href: string, reason: string) =>
  notice(
    kindOf(item),
    'No preview',
    reason,
    html`<a class="button primary" href="${href}" download="${item.name}">Download</a>`,
  );

/** The start of the file. It also shows that the file can be read, which a media element would not say. */
async function readStart(href: string, length: number, signal: AbortSignal) {
  try {
    const response = await send('GET', href, { headers: { range: `bytes=0-${length - 1}` }, signal });
    const size = Number(response.headers.get('content-range')?.split('/')[1]);
    return { bytes: new Uint8Array(await response.arrayBuffer()), isCut: size > length };
  } catch (error) {
    if (hasStatus(error, 416)) return { bytes: new Uint8Array(), isCut: false };
    throw error;
  }
}

async function contentOf(item: Item, href: string, signal: AbortSignal): Promise<Html> {
  const [kind, label] = [kindOf(item), formatName(item.name)];
  const mayBeText = kind === 'text' || kind === 'code' || kind === 'file';
  const { bytes, isCut } = await readStart(href, mayBeText ? TEXT_BYTES : 1, signal);
  if (bytes.length === 0) return notice(kind, 'This file is empty', '');
  if (kind === 'image') return html`<img src="${href}" alt="${label}">`;
  if (kind === 'video') return html`<video src="${href}" aria-label="${label}" controls autoplay playsinline></video>`;
  if (kind === 'audio') {
    return html`<div class="notice"><div class="emblem">${icon('audio')}</div><audio src="${href}" aria-label="${label}" controls autoplay></audio></div>`;
  }
  if (kind === 'pdf' && navigator.pdfViewerEnabled !== false)
    return html`<iframe src="${href}" title="${label}"></iframe>`;
  const text = mayBeText ? decode(bytes, isCut) : undefined;
  if (text === undefined) return unavailable(item, href, 'This kind of file cannot be shown here.');
  return html`<div class="text" tabindex="0" role="region" aria-label="${label}"><pre><code>${text}</code></pre>
    ${isCut && html`<p>Only the first ${formatSize(TEXT_BYTES)} are shown. Download the file for the rest.</p>`}</div>`;
}

/** Shows a file, and steps through the folder's other files from there. */
export async function preview(listing: Listing, first: Item): Promise<void> {
  const files = listing.shown.filter(({ isFolder }) => !isFolder);
  let index = files.indexOf(first);
  let loading = new AbortController();
  const { dialog, closed } = openDialog(
    '',
    html`<div class="stage" tabindex="-1" autofocus></div><footer><p></p>
    ${iconButton('previous', 'left', 'Previous file')}${iconButton('next', 'right', 'Next file')}
    <a class="button compact">${icon('download')}<span>Download</span></a></footer>`,
    'preview',
  );
  const stage = find('.stage', dialog);

  async function step(by: number) {
    index = (index + by + files.length) % files.length;
    const item = files[index] as Item;
    const href = itemHref(listing.href, item);
    loading.abort();
    loading = new AbortController();
    const { signal } = loading;
    fill(find('h2', dialog), nameOf(item.name));
    find('footer p', dialog).textContent =
      `${index + 1} of ${files.length} · ${formatSize(item.size ?? 0)} · ${formatDate(item.mtimeMs ?? 0)}`;
    Object.assign(find('footer a', dialog), { href, download: item.name });
    if (stage.contains(document.activeElement)) stage.focus();
    fill(stage, html`<span class="spinner"></span>`);
    const content = await contentOf(item, href, signal).catch((error) =>
      notice('warning', 'The file could not be read', messageOf(error)),
    );
    if (signal.aborted) return;
    fill(stage, content);
    stage.querySelector<HTMLElement>('.text')?.focus();
    const onError = () => fill(stage, unavailable(item, href, 'This browser cannot show the file, or it is damaged.'));
    stage.querySelector('img, video, audio')?.addEventListener('error', onError, { signal });
  }

  onAction(dialog, { previous: () => step(-1), next: () => step(1) });
  dialog.addEventListener('keydown', (event) => {
    if (closest(event, 'video, audio') || event.altKey) return;
    if (event.key === 'ArrowLeft' || event.key === 'ArrowRight') void step(event.key === 'ArrowLeft' ? -1 : 1);
  });
  void step(0);
  await closed;
  loading.abort();
  if (!listing.selection.length) listing.reveal(files[index]?.name);
}
