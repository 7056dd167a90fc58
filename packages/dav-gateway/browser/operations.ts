// What the user can do to files and folders.
import { formatCount } from '../src/web/view/format.js';
import { html } from '../src/web/view/html.js';
import { encodeName, folderHref, type Item, itemHref, titleOf } from '../src/web/view/model.js';
import { nameOf } from '../src/web/view/parts.js';
import { Conflicts } from './conflicts.js';
import { hasStatus, Refusal, send, transfer } from './dav.js';
import { askName, confirmDanger } from './dialogs.js';
import { create } from './dom.js';
import { pickFolder } from './folder-picker.js';
import type { Navigation } from './navigation.js';
import { announce, complain, showBusy } from './toasts.js';

const MAX_COMPLAINTS = 3;
const MAX_NAMED = 5;

const describe = (items: readonly Item[]) =>
  items.length === 1 ? html`“${nameOf(items[0]?.name ?? '')}”` : html`${formatCount(items.length, 'item')}`;

/** For `catch`: puts the status with which a method says that a name is taken into words. */
const ifTaken = (status: number, name: string) => (error: unknown) => {
  throw hasStatus(error, status) ? new Error(`“${name}” already exists. Choose another name.`) : error;
};

const explainLock = (error: unknown, { lockedBy }: Item) =>
  hasStatus(error, 423) && lockedBy !== undefined ? new Refusal(423, `It is locked by ${lockedBy}.`) : error;

/** Goes on past an item that fails, unless the rest would fail alike. Gives the items for which `act` was true. */
async function forEachItem(items: readonly Item[], busy: string, past: string, act: (item: Item) => Promise<unknown>) {
  const toast = showBusy(busy);
  const stay = (event: Event) => event.preventDefault();
  addEventListener('beforeunload', stay);
  const done: Item[] = [];
  const failures: { item: Item; error: unknown }[] = [];
  for (const [index, item] of items.entries()) {
    try {
      if (await act(item)) done.push(item);
    } catch (error) {
      failures.push({ item, error: explainLock(error, item) });
      if (![0, 401, 429, 502, 503, 504].some((status) => hasStatus(error, status))) continue;
      for (const untried of items.slice(index + 1)) failures.push({ item: untried, error });
      break;
    }
  }
  removeEventListener('beforeunload', stay);
  toast.remove();
  for (const { item, error } of failures.slice(0, MAX_COMPLAINTS))
    complain(html`${describe([item])} was not ${past}.`, error);
  const more = failures.length - MAX_COMPLAINTS;
  if (more > 0) complain(`${formatCount(more, 'more item')} could not be ${past}.`, '');
  return done;
}

export async function newFolder(navigation: Navigation): Promise<void> {
  const { listing } = navigation;
  const name = await askName('New folder', 'Create', '', (name) =>
    send('MKCOL', listing.href + encodeName(name)).catch(ifTaken(405, name)),
  );
  if (name === undefined) return;
  await navigation.refresh();
  navigation.listing.reveal(name);
}

export async function rename(navigation: Navigation, [item, other]: readonly Item[]): Promise<void> {
  if (!item || other) return;
  const { href } = navigation.listing;
  const name = await askName('Rename', 'Rename', item.name, async (name) => {
    if (name === item.name) return;
    await transfer('MOVE', itemHref(href, item), href + encodeName(name)).catch((error) =>
      ifTaken(412, name)(explainLock(error, item)),
    );
  });
  if (name === undefined) return;
  await navigation.refresh();
  navigation.listing.reveal(name);
}

export async function moveOrCopy(navigation: Navigation, items: readonly Item[], verb: 'Move' | 'Copy'): Promise<void> {
  const { folder: start, href, arrangement } = navigation.listing;
  const title = html`${verb} ${describe(items)}`;
  const target = await pickFolder({ title, verb, start, items, showHidden: arrangement.showHidden });
  if (!target) return;
  const [method, busy, past] =
    verb === 'Move' ? (['MOVE', 'Moving', 'moved'] as const) : (['COPY', 'Copying', 'copied'] as const);
  const conflicts = new Conflicts(items.length);
  const duplicating = folderHref(target) === href;
  const done = await forEachItem(items, busy, past, async (item) => {
    if (conflicts.cancelled) return false;
    const write = async (to: string, replacing?: string) =>
      void (await transfer(method, itemHref(href, item), to, replacing));
    return conflicts.place(folderHref(target), item, write, { lookFirst: duplicating, keepBoth: duplicating });
  });
  await navigation.refresh({ quietly: done.length === 0 });
  if (done.length > 0) announce(html`${describe(done)} ${past} to ${nameOf(titleOf(target))}`);
}

export async function remove(navigation: Navigation, items: readonly Item[]): Promise<void> {
  const { href, folder } = navigation.listing;
  if (!folder.allowDelete) return;
  const named = items.slice(0, MAX_NAMED).map(({ name }) => html`<li>${nameOf(name)}</li>`);
  const unnamed = items.length - named.length;
  const text = html`${items.length > 1 && html`<ul class="names">${named}${unnamed > 0 && html`<li>and ${unnamed} more</li>`}</ul>`}
    <p>${items.some(({ isFolder }) => isFolder) && 'A folder is deleted with all that is in it. '}This cannot be undone.</p>`;
  if (!(await confirmDanger(html`Delete ${describe(items)}?`, text, 'Delete'))) return;
  const done = await forEachItem(items, 'Deleting', 'deleted', (item) => send('DELETE', itemHref(href, item)));
  await navigation.refresh({ quietly: done.length === 0 });
  if (done.length > 0) announce(html`${describe(done)} deleted`);
}

function save(href: string, name = ''): void {
  create(html`<a href="${href}" download="${name}"></a>`).click();
}

/** One file comes as it is, and anything else as a zip. No items means the whole folder. */
export async function download({ listing: { href } }: Navigation, items: readonly Item[]): Promise<void> {
  const [first] = items;
  if (first && items.length === 1 && !first.isFolder) return save(itemHref(href, first), first.name);
  const [top, names] =
    first && items.length === 1 ? [itemHref(href, first), []] : [href, items.map(({ name }) => name)];
  const toast = showBusy('Preparing the zip');
  try {
    // A browser does not show why a download was refused, so a trial comes first.
    await send('POST', `${top}?zip=check`, { body: new URLSearchParams(names.map((name) => ['name', name])) });
    if (names.length === 0) return save(`${top}?zip`);
    // A form has room for any number of names. Its frame keeps the page, and its uploads, from being unloaded.
    const fields = names.map((name) => html`<input type="hidden" name="name" value="${name}">`);
    const form = create<HTMLFormElement>(
      html`<form method="post" action="${top}?zip" target="downloads">${fields}</form>`,
    );
    if (!document.querySelector('[name=downloads]'))
      document.body.append(create(html`<iframe name="downloads" hidden></iframe>`));
    document.body.appendChild(form).submit();
    form.remove();
  } catch (error) {
    complain('The zip could not be made.', error);
  } finally {
    toast.remove();
  }
}
