// Small pieces that several views use.
import { formatName } from './format.js';
import { type Html, html } from './html.js';
import { type IconName, icon } from './icons.js';
import { type Address, folderHref, titleOf, type Visitor } from './model.js';

/** A name whose writing direction does not disturb the text around it. */
export const nameOf = (name: string) => html`<bdi>${formatName(name)}</bdi>`;

/** The script finds what a button does by its `action`. */
export const button = (action: string, name: IconName, label: string, classes = '') =>
  html`<button type="button" class="button ${classes}" data-action="${action}">${icon(name)}<span>${label}</span></button>`;

export const iconButton = (action: string, name: IconName, label: string, classes = '') =>
  html`<button type="button" class="button quiet square ${classes}" data-action="${action}" aria-label="${label}" title="${label}">${icon(name)}</button>`;

export function breadcrumbs({ base, path }: Address): Html {
  const crumbs = Array.from({ length: path.length + 1 }, (_, depth) => {
    const address = { base, path: path.slice(0, depth) };
    const current = depth === path.length && html` aria-current="page"`;
    return html`<li>${depth > 0 && icon('right')}<a href="${folderHref(address)}" data-folder${current}>${nameOf(titleOf(address))}</a></li>`;
  });
  return html`<nav class="crumbs" aria-label="Breadcrumbs"><ol>${crumbs}</ol></nav>`;
}

/** What stands in place of a listing. */
export const notice = (name: IconName, title: string, text: Html | string, actions?: Html) =>
  html`<div class="notice"><div class="emblem">${icon(name)}</div><h2>${title}</h2><p>${text}</p>
    ${actions && html`<div class="actions">${actions}</div>`}</div>`;

export function account(address: Address, { name, may }: Visitor): Html {
  const initial = [...(name?.split('\\').at(-1) ?? '')][0]?.toUpperCase();
  return html`${name && html`<span class="user"><span class="avatar" aria-hidden="true">${initial}</span>${nameOf(name)}</span>`}
    ${may === 'sign-in' && html`<span class="user">Guest</span><a class="button" href="${folderHref(address)}?login">Sign in</a>`}
    ${
      may === 'sign-out' &&
      html`<form method="post" action="${folderHref({ ...address, path: [] })}?logout"><button class="button quiet">Sign out</button></form>`
    }`;
}
