// The pages that are not a folder: the sign-in form, and what went wrong.
import type { DavError } from '../errors.js';
import type { Page } from './document.js';
import { html } from './view/html.js';
import type { IconName } from './view/icons.js';
import { type Address, folderHref, type Visitor } from './view/model.js';
import { breadcrumbs, notice } from './view/parts.js';

export interface LoginForm {
  readonly action: string;
  readonly name?: string | undefined;
  readonly problem?: string | undefined;
  /** Where a guest may go instead. */
  readonly guestHref?: string | undefined;
}

export function loginPage(address: Address, { action, name, problem, guestHref }: LoginForm): Page {
  const [onName, onPassword] = [!name, Boolean(name)].map((first) => first && html` autofocus`);
  const content = html`<form class="card login" method="post" action="${action}" accept-charset="utf-8">
    <div><h1>Sign in</h1><p>Use your login for the file server.</p></div>
    ${problem && html`<p class="problem" role="alert">${problem}</p>`}
    <label class="field">User name<input name="username" value="${name}" autocomplete="username" autocapitalize="none" spellcheck="false" required${onName}></label>
    <label class="field">Password<input name="password" type="password" autocomplete="current-password" required${onPassword}></label>
    <button class="button primary">Sign in</button>
    ${guestHref && html`<a class="button quiet" href="${guestHref}">Continue as a guest</a>`}</form>`;
  return { title: 'Sign in', address, visitor: {}, content };
}

export const signedInPage = (address: Address): Page => ({
  title: 'Signed in',
  address,
  visitor: {},
  content: html`<section class="card">${notice('check', 'You are signed in', 'You can close this window.')}</section>`,
});

const HEADLINES: Record<number, [IconName, string]> = {
  403: ['denied', 'Access denied'],
  404: ['search', 'Not found'],
  423: ['lock', 'Locked'],
  429: ['warning', 'Too many attempts'],
  502: ['share', 'The file server is not available'],
  503: ['share', 'Not available right now'],
  504: ['share', 'The file server is not answering'],
};

export function errorPage(address: Address, visitor: Visitor, { status, message }: DavError, retryHref?: string): Page {
  const [emblem, title] = HEADLINES[status] ?? ['warning', 'That did not work'];
  const parent = folderHref({ ...address, path: address.path.slice(0, -1) });
  const actions = html`${address.path.length > 0 && html`<a class="button" href="${parent}">Go to the folder above</a>`}
    ${retryHref && html`<a class="button primary" href="${retryHref}">Try again</a>`}`;
  const content = html`${breadcrumbs(address)}<h1 class="unseen">Error ${status}</h1>
    <section class="card">${notice(emblem, title, message, actions)}</section>`;
  return { title, address, visitor, content };
}
