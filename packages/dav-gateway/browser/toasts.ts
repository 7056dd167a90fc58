import { type Html, html } from '../src/web/view/html.js';
import { icon } from '../src/web/view/icons.js';
import { iconButton } from '../src/web/view/parts.js';
import { hasStatus, messageOf } from './dav.js';
import { create, find, onAction } from './dom.js';

const SHOWN_MS = 4000;

function show(content: Html): HTMLElement {
  const toast = create(content);
  onAction(toast, { dismiss: () => toast.remove() });
  find('#toasts').append(toast);
  return toast;
}

export function announce(text: Html | string): void {
  const toast = show(html`<div class="toast">${icon('check')}<p>${text}</p></div>`);
  setTimeout(() => toast.remove(), SHOWN_MS);
}

/** Stays until the caller removes it. */
export const showBusy = (text: string) =>
  show(html`<div class="toast"><span class="spinner"></span><p>${text}</p></div>`);

/** In a new tab, so that this one keeps its uploads and can try again. */
export const reasonFor = (error: unknown) =>
  html`${messageOf(error)}${hasStatus(error, 401) && html` <a href="?login" target="_blank">Sign in</a>`}`;

/** Stays until it is dismissed. */
export function complain(what: Html | string, error: unknown): void {
  show(
    html`<div class="toast failed" role="alert">${icon('warning')}<p><strong>${what}</strong> ${reasonFor(error)}</p>
      ${iconButton('dismiss', 'close', 'Dismiss')}</div>`,
  );
}
