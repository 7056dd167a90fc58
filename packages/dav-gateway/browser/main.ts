// Takes over the folder page that the gateway rendered, and connects its controls to what they do.
import { type Column, sortedBy } from '../src/web/view/arrange.js';
import { type Folder, type Item, titleOf } from '../src/web/view/model.js';
import { closest, find, isDialogOpen, isPlainClick } from './dom.js';
import { handleKeys, showShortcuts } from './keyboard.js';
import { type MenuEntry, openMenu } from './menu.js';
import { showMountSteps } from './mount.js';
import { Navigation } from './navigation.js';
import { download, moveOrCopy, newFolder, remove, rename } from './operations.js';
import { acceptDrops, type Picked, pick } from './picking.js';
import { preview } from './preview.js';
import { complain } from './toasts.js';
import { createUploads } from './upload-panel.js';
import { isPending } from './uploads.js';

/** How often the listing is fetched again while uploads arrive. */
const REFRESH_MS = 1500;

const main = find('main');
const navigation = new Navigation(JSON.parse(find('#folder').textContent ?? '') as Folder, () =>
  queue.uploads.some(isPending),
);

let refreshTimer: number | undefined;
const queue = createUploads(() => {
  const refresh = () => {
    clearTimeout(refreshTimer);
    refreshTimer = undefined;
    void navigation.refresh({ quietly: true });
  };
  if (queue.uploads.some(isPending)) refreshTimer ??= setTimeout(refresh, REFRESH_MS);
  else refresh();
});

function upload(picked: Promise<Picked[]>): void {
  const { href } = navigation.listing;
  picked.then(
    (items) => queue.add(href, items),
    (error) => complain('Nothing was uploaded, since a part could not be read.', error),
  );
}

const ON_ITEMS: Record<string, (items: readonly Item[]) => unknown> = {
  download: (items) => download(navigation, items),
  rename: (items) => rename(navigation, items),
  move: (items) => moveOrCopy(navigation, items, 'Move'),
  copy: (items) => moveOrCopy(navigation, items, 'Copy'),
  delete: (items) => remove(navigation, items),
};

const ON_FOLDER: Record<string, () => unknown> = {
  upload: () => upload(pick('files')),
  'upload-folder': () => upload(pick('folder')),
  'new-folder': () => newFolder(navigation),
  zip: () => download(navigation, []),
  mount: () => showMountSteps(navigation.listing.folder),
  shortcuts: () => showShortcuts(navigation.listing.folder.allowDelete),
  deselect: () => navigation.listing.select([]),
  'toggle-hidden': () => navigation.arrange({ showHidden: !navigation.listing.arrangement.showHidden }),
};

/** An action on items takes the selection, or else the row that has the focus. */
function run(action: string): void {
  const { selection, shown, cursor, folder } = navigation.listing;
  const items = selection.length > 0 || cursor === undefined ? selection : shown.slice(cursor, cursor + 1);
  ON_FOLDER[action]?.();
  if (items.length > 0 && !folder.isVirtual) ON_ITEMS[action]?.(items);
}

function showItemMenu(anchor: HTMLElement, item: Item): void {
  const entries: MenuEntry[] = [
    ['download', item.isFolder ? 'Download as zip' : 'Download'],
    ['rename', 'Rename'],
    ['move', 'Move'],
    ['copy', 'Copy'],
  ];
  if (navigation.listing.folder.allowDelete) entries.push(['delete', 'Delete']);
  openMenu(anchor, entries, (action) => ON_ITEMS[action]?.([item]));
}

/** What a click on a link or button does in place of the browser's own action. */
function commandFor(control: HTMLElement, item: Item | undefined) {
  const { listing } = navigation;
  const { action, sort, folder } = control.dataset;
  if (folder !== undefined) return () => navigation.open((control as HTMLAnchorElement).pathname);
  if (sort) return () => navigation.arrange(sortedBy(listing.arrangement, sort as Column));
  if (item) return action ? () => showItemMenu(control, item) : () => preview(listing, item);
  return action ? () => run(action) : undefined;
}

main.addEventListener('click', (event) => {
  const { listing } = navigation;
  const index = listing.indexOf(event.target as Element);
  const control = closest(event, 'a, button');
  if (control) {
    const command = isPlainClick(event) && commandFor(control, listing.shown[index ?? -1]);
    if (!command) return;
    event.preventDefault();
    command();
  } else if (closest(event, '#select-all')) {
    listing.select(listing.selection.length > 0 ? [] : listing.shown);
  } else if (index !== undefined && (closest(event, 'input') || !closest(event, 'label'))) {
    // A click on a label comes again as one on its box.
    listing.toggle(index, event.shiftKey);
  }
});
main.addEventListener('input', (event) => {
  const filter = closest<HTMLInputElement>(event, '#filter')?.value;
  if (filter !== undefined) navigation.arrange({ filter });
});
main.addEventListener('submit', (event) => event.preventDefault());

for (const type of ['scroll', 'resize']) addEventListener(type, () => navigation.listing.onScroll(), { passive: true });
document.addEventListener(
  'visibilitychange',
  () => document.hidden || isDialogOpen() || navigation.refresh({ quietly: true }),
);
// A page that comes back from the browser's memory may belong to a session that has ended.
addEventListener('pageshow', ({ persisted }) => persisted && location.reload());

handleKeys(navigation, run);
acceptDrops(() => (navigation.listing.folder.isVirtual ? undefined : titleOf(navigation.listing.folder)), upload);
