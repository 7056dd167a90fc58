// Which of a folder's items are shown, and in what order. The choice lives in the URL's query.
import type { Item } from './model.js';

export const COLUMNS = { name: 'Name', size: 'Size', modified: 'Modified' } as const;
export type Column = keyof typeof COLUMNS;

export interface Arrangement {
  readonly sort: Column;
  readonly descending: boolean;
  readonly filter: string;
  readonly showHidden: boolean;
}

export function parseArrangement(query: URLSearchParams): Arrangement {
  const sort = query.get('sort') ?? '';
  return {
    sort: Object.hasOwn(COLUMNS, sort) ? (sort as Column) : 'name',
    descending: query.get('order') === 'desc',
    filter: query.get('filter') ?? '',
    showHidden: query.get('hidden') === 'show',
  };
}

export function toQuery({ sort, descending, filter, showHidden }: Arrangement, page = 1): URLSearchParams {
  const query = new URLSearchParams();
  if (sort !== 'name') query.set('sort', sort);
  if (descending) query.set('order', 'desc');
  if (filter) query.set('filter', filter);
  if (showHidden) query.set('hidden', 'show');
  if (page > 1) query.set('page', String(page));
  return query;
}

/** A first click on size or time brings the largest or newest to the top. */
export const sortedBy = (current: Arrangement, sort: Column): Arrangement => ({
  ...current,
  sort,
  descending: current.sort === sort ? !current.descending : sort !== 'name',
});

const { compare } = new Intl.Collator('en', { numeric: true });

/** Folders stay on top in every order. */
export function sortItems(items: readonly Item[], { sort, descending }: Pick<Arrangement, 'sort' | 'descending'>) {
  const measure = (item: Item) => (sort === 'size' ? item.size : sort === 'modified' ? item.mtimeMs : 0) ?? 0;
  const direction = descending ? -1 : 1;
  return items.toSorted(
    (a, b) =>
      Number(b.isFolder) - Number(a.isFolder) || direction * (measure(a) - measure(b) || compare(a.name, b.name)),
  );
}

const plain = (text: string) =>
  text
    .normalize('NFD')
    .replace(/[\u0300-\u036f]/g, '')
    .toLowerCase();

/** Each word of the filter must be in the name, in any case and with or without accents. */
export function filterItems(items: readonly Item[], { filter, showHidden }: Arrangement): Item[] {
  const words = plain(filter).split(/\s+/).filter(Boolean);
  return items.filter(
    ({ name, hidden }) => (showHidden || !hidden) && words.every((word) => plain(name).includes(word)),
  );
}
