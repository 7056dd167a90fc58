import { formatCount, formatName, formatSize } from '../src/web/view/format.js';
import { type Html, html } from '../src/web/view/html.js';
import { icon } from '../src/web/view/icons.js';
import { kindOf } from '../src/web/view/kinds.js';
import { iconButton, nameOf } from '../src/web/view/parts.js';
import { create, fill, find, onAction } from './dom.js';
import { reasonFor } from './toasts.js';
import { isPending, type Upload, UploadQueue } from './uploads.js';

const MAX_LINES = 50;
const REDRAW_MS = 100;
/** When there are too many to list, these come first. */
const URGENCY = ['sending', 'failed', 'waiting', 'cancelled', 'skipped', 'done'];

const sizeOf = ({ file }: Upload) => file?.size ?? 0;

function statusOf(upload: Upload): Html | string {
  const { state, sent, savedAs, path } = upload;
  if (state === 'sending')
    return sent < sizeOf(upload) ? `${formatSize(sent)} of ${formatSize(sizeOf(upload))}` : 'Saving';
  if (state === 'failed') return reasonFor(upload.error);
  if (state === 'done' && savedAs && savedAs !== path.at(-1)) return html`Saved as ${nameOf(savedAs)}`;
  return { waiting: 'Waiting', done: 'Uploaded', skipped: 'Skipped', cancelled: 'Cancelled' }[state];
}

function line(upload: Upload): Html {
  const { state, path, file } = upload;
  const name = formatName(path.join('/'));
  return html`${icon(kindOf({ name, isFolder: !file }))}
    <div>${nameOf(name)}<small></small>${state === 'sending' && html`<progress aria-label="${name}"></progress>`}</div>
    ${isPending(upload) ? iconButton('cancel', 'close', `Cancel ${name}`) : state === 'done' ? icon('check') : iconButton('retry', 'retry', `Retry ${name}`)}`;
}

function headline(uploads: readonly Upload[]): string {
  const pending = uploads.filter(isPending).length;
  if (pending > 0) return `Uploading ${formatCount(pending, 'item')}`;
  const counts = (['done', 'failed', 'skipped', 'cancelled'] as const).flatMap((wanted) => {
    const count = uploads.filter(({ state }) => state === wanted).length;
    return count > 0 ? `${count} ${wanted === 'done' ? 'uploaded' : wanted}` : [];
  });
  return counts.join(', ');
}

/** Makes the queue, and the panel that shows it. */
export function createUploads(onStored: () => void): UploadQueue {
  const panel = create(
    html`<section class="uploads" aria-label="Uploads" hidden><header><h2 aria-live="polite"></h2>
      <button class="button quiet" data-action="cancel-all">Cancel all</button>
      <button class="button quiet" data-action="retry-all">Retry failed</button>
      ${iconButton('clear', 'close', 'Close uploads')}</header>
      <progress aria-label="All uploads"></progress><ul></ul></section>`,
  );
  find('#dock').append(panel);
  const list = find('ul', panel);
  // A line is redrawn only when its state changes, or its button would vanish in the middle of a click.
  const lines = new Map<Upload, HTMLElement>();
  const failed = () => queue.uploads.filter(({ state }) => state === 'failed');

  function drawLine(upload: Upload) {
    const element = lines.get(upload) ?? list.appendChild(document.createElement('li'));
    lines.set(upload, element);
    if (element.className !== upload.state) fill(element, line(upload));
    element.className = upload.state;
    const status = html`${statusOf(upload)}`;
    if (element.dataset.status !== upload.state + status.text) fill(find('small', element), status);
    element.dataset.status = upload.state + status.text;
    element.querySelector('progress')?.setAttribute('value', String(upload.sent / (sizeOf(upload) || 1)));
  }

  function draw() {
    const { uploads } = queue;
    const busy = uploads.some(isPending);
    panel.hidden = uploads.length === 0;
    const [heading, title] = [find('h2', panel), headline(uploads)];
    if (heading.textContent !== title) heading.textContent = title;
    find('[data-action=cancel-all]', panel).hidden = !busy;
    find('[data-action=retry-all]', panel).hidden = busy || failed().length === 0;
    find('[data-action=clear]', panel).hidden = busy;
    const overall = find<HTMLProgressElement>(':scope > progress', panel);
    overall.hidden = !busy || uploads.length === 1;
    overall.max = uploads.reduce((sum, upload) => sum + sizeOf(upload), 1);
    overall.value = uploads.reduce((sum, upload) => sum + (isPending(upload) ? upload.sent : sizeOf(upload)), 0);

    const byUrgency = URGENCY.flatMap((wanted) => uploads.filter(({ state }) => state === wanted));
    const listed = new Set(byUrgency.slice(0, MAX_LINES));
    for (const [upload, element] of lines) if (!listed.has(upload) && lines.delete(upload)) element.remove();
    for (const upload of listed) drawLine(upload);
  }

  let drawPending = false;
  const queue = new UploadQueue(() => {
    if (drawPending) return;
    drawPending = true;
    setTimeout(() => {
      drawPending = false;
      draw();
    }, REDRAW_MS);
  }, onStored);
  const uploadsAt = (source: HTMLElement) =>
    [...lines].filter(([, li]) => li.contains(source)).map(([upload]) => upload);
  onAction(panel, {
    cancel: (source) => queue.cancel(uploadsAt(source)),
    retry: (source) => queue.retry(uploadsAt(source).filter((upload) => !isPending(upload))),
    'cancel-all': () => queue.cancel(queue.uploads),
    'retry-all': () => queue.retry(failed()),
    clear: () => queue.clear(),
  });
  return queue;
}
