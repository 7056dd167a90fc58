// The folder on the screen: its order, its filter, the selection and the keyboard's place.
import { type Arrangement, filterItems, sortItems } from '../src/web/view/arrange.js';
import { emptiness, folderView, headRow, row, summary } from '../src/web/view/folder.js';
import { html } from '../src/web/view/html.js';
import { type Folder, folderHref, type Item } from '../src/web/view/model.js';
import { button, iconButton } from '../src/web/view/parts.js';
import { fill, find } from './dom.js';
import { Rows } from './rows.js';

export class Listing {
  folder: Folder;
  arrangement: Arrangement;
  shown: readonly Item[] = [];
  #sorted: readonly Item[];
  #selected = new Set<string>();
  /** Where a range that is selected with Shift starts. */
  #anchor: string | undefined;
  #rows!: Rows;

  constructor(folder: Folder, arrangement: Arrangement) {
    this.folder = folder;
    this.arrangement = arrangement;
    this.#sorted = sortItems(folder.items, arrangement);
    fill(find('main'), folderView(folder, arrangement, []));
    fill(
      find('#selection'),
      html`${iconButton('deselect', 'close', 'Clear selection')}<strong aria-live="polite"></strong>
        ${button('download', 'download', 'Download', 'quiet compact')}${button('rename', 'rename', 'Rename', 'quiet compact')}
        ${button('move', 'move', 'Move', 'quiet compact')}${button('copy', 'copy', 'Copy', 'quiet compact')}
        ${folder.allowDelete && button('delete', 'delete', 'Delete', 'quiet compact')}`,
    );
    this.#draw();
  }

  get href(): string {
    return folderHref(this.folder);
  }

  get selection(): Item[] {
    return this.shown.filter(({ name }) => this.#selected.has(name));
  }

  /** The index of the row that has the focus. */
  get cursor(): number | undefined {
    return this.#rows?.indexOf(document.activeElement);
  }

  indexOf(element: Element | null): number | undefined {
    return this.#rows.indexOf(element);
  }

  /** Shows a newer state of the same folder. */
  update(folder: Folder): void {
    const same = JSON.stringify(folder.items) === JSON.stringify(this.folder.items);
    this.folder = folder;
    if (same) return void fill(find('#summary'), summary(folder, this.arrangement, this.shown.length));
    this.#sorted = sortItems(folder.items, this.arrangement);
    this.#draw();
  }

  arrange(arrangement: Arrangement): void {
    const reordered =
      arrangement.sort !== this.arrangement.sort || arrangement.descending !== this.arrangement.descending;
    this.arrangement = arrangement;
    scrollTo(0, Math.min(scrollY, find('.card').offsetTop));
    if (reordered) {
      this.#sorted = sortItems(this.folder.items, arrangement);
      fill(find('thead'), headRow(this.folder, arrangement));
      find(`[data-sort=${arrangement.sort}]`).focus();
    }
    this.#draw();
  }

  onScroll(): void {
    this.#rows.draw();
  }

  focus(index: number): void {
    if (this.shown.length === 0) return;
    const element = this.#rows.at(Math.min(Math.max(index, 0), this.shown.length - 1));
    find('a', element).focus({ preventScroll: true });
    element.scrollIntoView({ block: 'nearest' });
    this.#rows.draw();
  }

  reveal(name: string | undefined): void {
    const index = this.shown.findIndex((item) => item.name === name);
    if (index >= 0) this.focus(index);
  }

  select(items: readonly Item[]): void {
    this.#selected = new Set(this.folder.isVirtual ? [] : items.map(({ name }) => name));
    this.#anchor = items[0]?.name;
    this.#drawSelection();
  }

  /** Selects or deselects a row. With `range`, the rows back to the last one that was toggled follow it. */
  toggle(index: number, range = false): void {
    const item = this.shown[index];
    if (!item || this.folder.isVirtual) return;
    const on = !this.#selected.has(item.name);
    const anchor = range ? this.shown.findIndex(({ name }) => name === this.#anchor) : -1;
    const from = anchor < 0 ? index : anchor;
    for (const { name } of this.shown.slice(Math.min(from, index), Math.max(from, index) + 1)) {
      if (on) this.#selected.add(name);
      else this.#selected.delete(name);
    }
    this.#anchor = item.name;
    this.#drawSelection();
  }

  /** Moves the cursor, and makes the selection reach from its anchor to there. */
  extendTo(index: number): void {
    if (this.#selected.size === 0) this.#anchor = this.shown[this.cursor ?? 0]?.name;
    const anchor = this.#anchor;
    const from = Math.max(
      0,
      this.shown.findIndex(({ name }) => name === anchor),
    );
    this.focus(index);
    const to = this.cursor ?? from;
    this.select(this.shown.slice(Math.min(from, to), Math.max(from, to) + 1));
    this.#anchor = anchor;
  }

  #draw(): void {
    const { folder, arrangement, cursor } = this;
    const focused = cursor === undefined ? undefined : this.shown[cursor]?.name;
    const shown = filterItems(this.#sorted, arrangement);
    this.shown = shown;
    // What the user cannot see must not be moved or deleted along with what they can.
    this.#selected = new Set(this.selection.map(({ name }) => name));
    const table = find('table');
    table.hidden = shown.length === 0;
    table.setAttribute('aria-rowcount', String(shown.length + 1));
    fill(find('#summary'), summary(folder, arrangement, shown.length));
    fill(find('#empty'), html`${shown.length === 0 && emptiness(folder, arrangement)}`);
    document.querySelector('#hidden')?.setAttribute('aria-checked', String(arrangement.showHidden));
    this.#rows = new Rows(
      find('tbody'),
      shown.length,
      (index) => row(folder, shown[index] as Item, index),
      (element, index) => {
        const box = element.querySelector('input');
        if (box) box.checked = element.classList.toggle('selected', this.#selected.has(shown[index]?.name ?? ''));
      },
    );
    this.#drawSelection();
    if (cursor === undefined || shown.length === 0) return;
    const index = shown.findIndex(({ name }) => name === focused);
    find('a', this.#rows.at(index < 0 ? Math.min(cursor, shown.length - 1) : index)).focus({ preventScroll: true });
  }

  #drawSelection(): void {
    const count = this.#selected.size;
    const bar = find('#selection');
    bar.hidden = count === 0;
    find('strong', bar).textContent = `${count.toLocaleString('en')} selected`;
    find('[data-action=rename]', bar).hidden = count !== 1;
    const all = document.querySelector<HTMLInputElement>('#select-all');
    if (all) {
      all.checked = count > 0 && count === this.shown.length;
      all.indeterminate = count > 0 && !all.checked;
    }
    this.#rows.redecorate();
  }
}
