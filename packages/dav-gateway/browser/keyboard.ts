import { html } from '../src/web/view/html.js';
import { openDialog } from './dialogs.js';
import { closest, find, isDialogOpen } from './dom.js';
import type { Navigation } from './navigation.js';

const PAGE_ROWS = 10;

const SHORTCUTS = [
  ['↑ ↓ Home End', 'Go through the list'],
  ['Enter', 'Open'],
  ['Backspace', 'Go to the folder above'],
  ['Space', 'Select'],
  ['Shift+↑ Shift+↓', 'Select a range'],
  ['Ctrl+A', 'Select all'],
  ['Esc', 'Clear the selection or the filter'],
  ['/', 'Filter'],
  ['F2', 'Rename'],
  ['Delete', 'Delete'],
] as const;

export function showShortcuts(allowDelete: boolean): void {
  const lines = SHORTCUTS.filter(([keys]) => allowDelete || keys !== 'Delete').map(
    ([keys, effect]) => html`<dt>${effect}</dt><dd>${keys.split(' ').map((key) => html`<kbd>${key}</kbd>`)}</dd>`,
  );
  openDialog('Keyboard shortcuts', html`<div class="body"><dl class="facts">${lines}</dl></div>`);
}

/** What a key does, if anything. */
function commandFor(event: KeyboardEvent, navigation: Navigation, run: (action: string) => void) {
  const { listing } = navigation;
  const { cursor } = listing;
  const go = (index: number) => () => (event.shiftKey ? listing.extendTo(index) : listing.focus(index));
  const clearFilter = () => {
    find<HTMLInputElement>('#filter').value = '';
    navigation.arrange({ filter: '' });
  };
  if (closest(event, '#filter')) return { ArrowDown: go(0), Enter: go(0), Escape: clearFilter }[event.key];
  if (event.ctrlKey || event.metaKey) return event.key === 'a' ? () => listing.select(listing.shown) : undefined;
  const inRows = cursor !== undefined && {
    ArrowUp: go(cursor - 1),
    PageDown: go(cursor + PAGE_ROWS),
    PageUp: go(cursor - PAGE_ROWS),
    ' ': closest(event, 'a') ? () => listing.toggle(cursor) : undefined,
  };
  return {
    ...inRows,
    ...(closest(event, '#hidden') && { ' ': () => run('toggle-hidden') }),
    ArrowDown: go((cursor ?? -1) + 1),
    Home: go(0),
    End: go(listing.shown.length - 1),
    Backspace: () => navigation.openParent(),
    Escape: listing.selection.length > 0 ? () => listing.select([]) : clearFilter,
    '/': () => find('#filter').focus(),
    '?': () => run('shortcuts'),
    F2: () => run('rename'),
    Delete: () => run('delete'),
  }[event.key];
}

export function handleKeys(navigation: Navigation, run: (action: string) => void): void {
  document.addEventListener('keydown', (event) => {
    if (event.altKey || event.isComposing || isDialogOpen() || closest(event, '[popover]')) return;
    const command = commandFor(event, navigation, run);
    if (!command) return;
    event.preventDefault();
    command();
  });
}
