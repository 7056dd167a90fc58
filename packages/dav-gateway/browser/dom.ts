import type { Html } from '../src/web/view/html.js';

declare const trustedTypes:
  | { createPolicy(name: string, rules: { createHTML(text: string): string }): { createHTML(text: string): string } }
  | undefined;

// The page's CSP lets markup into the document through this policy alone, and only templates reach it.
const rules = { createHTML: (text: string) => text };
const policy = typeof trustedTypes === 'undefined' ? rules : trustedTypes.createPolicy('smbdav', rules);

export function fill(target: Element, content: Html): void {
  target.innerHTML = policy.createHTML(content.text);
}

/** The first element of `content`. */
export function create<T extends HTMLElement = HTMLElement>(content: Html): T {
  const template = document.createElement('template');
  fill(template, content);
  return document.adoptNode(template.content.firstElementChild as T);
}

export function find<T extends HTMLElement = HTMLElement>(selector: string, within: ParentNode = document): T {
  const element = within.querySelector<T>(selector);
  if (!element) throw new Error(`The page has no ${selector}`);
  return element;
}

export const closest = <T extends HTMLElement = HTMLElement>({ target }: Event, selector: string) =>
  target instanceof Element ? target.closest<T>(selector) : null;

export type Actions = Record<string, (source: HTMLElement) => unknown>;

/** A click with a modifier key is left to the browser, which opens links in a new tab or window. */
export const isPlainClick = (event: MouseEvent) => !(event.ctrlKey || event.metaKey || event.shiftKey || event.altKey);

/** Runs the action that a clicked element within `root` names. */
export function onAction(root: HTMLElement, actions: Actions): void {
  root.addEventListener('click', (event) => {
    const source = closest(event, '[data-action]');
    const action = actions[source?.dataset.action ?? ''];
    if (!source || !action) return;
    event.preventDefault();
    action(source);
  });
}

export const isDialogOpen = () => document.querySelector('dialog[open]') !== null;
