import { type Arrangement, COLUMNS, type Column, sortedBy, toQuery } from './arrange.js';
import { formatCount, formatDate, formatName, formatSize } from './format.js';
import { type Html, html } from './html.js';
import { icon } from './icons.js';
import { kindOf } from './kinds.js';
import { type Folder, folderHref, type Item, itemHref, titleOf } from './model.js';
import { breadcrumbs, button, iconButton, nameOf, notice } from './parts.js';

/** The most rows that the gateway renders at once. The script scrolls through all of them instead. */
export const PAGE_SIZE = 200;

const lockBadge = (holder: string | undefined) =>
  holder !== undefined && html`<span class="badge">${icon('lock')}<span>Locked by ${nameOf(holder)}</span></span>`;

const gauge = (used: number) =>
  html`<svg class="gauge" width="56" height="6" role="img" aria-label="${Math.round(used * 100)}% used"><rect width="${(used * 56).toFixed(1)}" height="6"/></svg>`;

export function row(folder: Folder, item: Item, index: number): Html {
  const { name, isFolder, size, mtimeMs } = item;
  const label = formatName(name);
  return html`<tr role="row" aria-rowindex="${index + 2}"${item.hidden && html` class="faint"`}>
    ${!folder.isVirtual && html`<td role="cell" class="pick scripted"><label><input type="checkbox" aria-label="Select ${label}"></label></td>`}
    <td role="cell" class="name"><a href="${itemHref(folderHref(folder), item)}" title="${label}"${isFolder && html` data-folder`}>${icon(folder.isVirtual ? 'share' : kindOf(item))}${nameOf(name)}</a>${lockBadge(item.lockedBy)}</td>
    ${
      !folder.isVirtual &&
      html`<td role="cell" class="size">${size !== undefined && formatSize(size)}</td>
        <td role="cell" class="modified">${mtimeMs !== undefined && html`<time datetime="${new Date(mtimeMs).toISOString()}">${formatDate(mtimeMs)}</time>`}</td>
        <td role="cell" class="more scripted">${iconButton('item-menu', 'more', `Actions for ${label}`)}</td>`
    }</tr>`;
}

export function headRow({ isVirtual }: Folder, arrangement: Arrangement): Html {
  const heads = (isVirtual ? ['name' as const] : (Object.keys(COLUMNS) as Column[])).map((column) => {
    const order = arrangement.sort === column && (arrangement.descending ? 'descending' : 'ascending');
    return html`<th role="columnheader" class="${column}"${order && html` aria-sort="${order}"`}><a href="?${String(toQuery(sortedBy(arrangement, column)))}" data-sort="${column}">${COLUMNS[column]}${icon('up')}</a></th>`;
  });
  return html`<tr role="row" aria-rowindex="1">
    ${!isVirtual && html`<th role="columnheader" class="pick scripted"><label><input type="checkbox" id="select-all" aria-label="Select all"></label></th>`}
    ${heads}
    ${!isVirtual && html`<th role="columnheader" class="more scripted"><span class="unseen">Actions</span></th>`}</tr>`;
}

export function summary({ items, space, lockedBy }: Folder, { filter, showHidden }: Arrangement, shown: number): Html {
  const hidden = showHidden ? 0 : items.filter((item) => item.hidden).length;
  const total = formatCount(items.length - hidden, 'item');
  return html`<span>${filter && `${shown.toLocaleString('en')} of `}${total}${hidden > 0 && `, ${hidden} hidden`}</span>
    ${
      space &&
      html`<span class="space">${gauge(space.used / (space.used + space.available || 1))}${formatSize(space.available)} free</span>`
    }
    ${lockBadge(lockedBy)}`;
}

/** Why there are no rows. */
export function emptiness({ items, isVirtual }: Folder, { filter }: Arrangement): Html {
  if (filter) return notice('search', 'Nothing matches', html`No name in this folder contains “${nameOf(filter)}”.`);
  if (items.length > 0) return notice('eye', 'Only hidden items', 'Choose “Hidden files” to see them.');
  if (isVirtual) return notice('share', 'No shares', 'The file servers offer no shares to this login.');
  return notice(
    'folder',
    'This folder is empty',
    html`<span class="scripted">Drop files here, or choose Upload.</span>`,
  );
}

function pager(arrangement: Arrangement, page: number, pages: number): Html {
  const link = (to: number, label: string) =>
    to >= 1 && to <= pages && html`<a class="button" href="?${String(toQuery(arrangement, to))}">${label}</a>`;
  return html`<nav class="pager" aria-label="Pages">${link(page - 1, 'Previous')}<span>Page ${page} of ${pages}</span>${link(page + 1, 'Next')}</nav>`;
}

function toolbar(folder: Folder, arrangement: Arrangement): Html {
  const kept = [...toQuery({ ...arrangement, filter: '' })];
  const toggled = toQuery({ ...arrangement, showHidden: !arrangement.showHidden });
  return html`<div class="toolbar">
    <form class="filter" role="search">${icon('search')}
      <input id="filter" type="search" name="filter" value="${arrangement.filter}" placeholder="Filter" aria-label="Filter by name" autocomplete="off">
      ${kept.map(([name, value]) => html`<input type="hidden" name="${name}" value="${value}">`)}
    </form>
    ${
      !folder.isVirtual &&
      html`<a class="button quiet compact" id="hidden" role="switch" aria-checked="${String(arrangement.showHidden)}" href="?${String(toggled)}" data-action="toggle-hidden">${icon('eye')}<span>Hidden files</span></a>
        <a class="button quiet compact" href="?zip" data-action="zip">${icon('download')}<span>Download as zip</span></a>`
    }
    ${button('mount', 'mount', 'Mount', 'quiet compact scripted')}
    ${iconButton('shortcuts', 'keyboard', 'Keyboard shortcuts', 'scripted wide-only')}
  </div>`;
}

/** The content of `main`. `shown` is sorted and filtered. Without `page`, the rows are left to the script. */
export function folderView(folder: Folder, arrangement: Arrangement, shown: readonly Item[], page?: number): Html {
  const pages = Math.max(1, Math.ceil(shown.length / PAGE_SIZE));
  const current = Math.min(Math.max(page ?? 1, 1), pages);
  const start = (current - 1) * PAGE_SIZE;
  const rows = page === undefined ? [] : shown.slice(start, start + PAGE_SIZE);
  return html`${breadcrumbs(folder)}
    <div class="heading">
      <div><h1 tabindex="-1">${nameOf(titleOf(folder))}</h1>
        <p id="summary" aria-live="polite">${summary(folder, arrangement, shown.length)}</p></div>
      ${
        !folder.isVirtual &&
        html`<div class="actions scripted">${button('new-folder', 'folder-add', 'New folder')}
          ${button('upload-folder', 'folder-up', 'Upload folder', 'compact')}${button('upload', 'upload', 'Upload', 'primary')}</div>`
      }
    </div>
    <section class="card" aria-label="Contents">${toolbar(folder, arrangement)}
      <div id="selection" role="group" aria-label="Selection" hidden></div>
      <table role="table" aria-label="Files and folders" aria-rowcount="${shown.length + 1}"${shown.length === 0 && html` hidden`}>
        <thead role="rowgroup">${headRow(folder, arrangement)}</thead>
        <tbody role="rowgroup">${rows.map((item, i) => row(folder, item, start + i))}</tbody>
      </table>
      <div id="empty">${shown.length === 0 && emptiness(folder, arrangement)}</div>
    </section>
    ${page !== undefined && pages > 1 && pager(arrangement, current, pages)}`;
}
