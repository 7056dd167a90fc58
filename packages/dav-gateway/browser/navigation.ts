// Moves between folders without loading a new document, so that uploads go on.
import { type Arrangement, parseArrangement, toQuery } from '../src/web/view/arrange.js';
import { formatName } from '../src/web/view/format.js';
import { type Folder, folderHref, titleOf } from '../src/web/view/model.js';
import { account } from '../src/web/view/parts.js';
import { list } from './dav.js';
import { fill, find } from './dom.js';
import { Listing } from './listing.js';
import { complain } from './toasts.js';

const PREFERENCE = 'smbdav-arrangement';

/** Storage may be forbidden, and a preference is not worth an error. */
function preference(value?: string): string {
  try {
    if (value !== undefined) localStorage.setItem(PREFERENCE, value);
    return localStorage.getItem(PREFERENCE) ?? '';
  } catch {
    return '';
  }
}

export class Navigation {
  listing: Listing;
  readonly #mustStay: () => boolean;
  #opening: AbortController | undefined;
  #refreshes = 0;

  /** While `mustStay` is true, a folder that cannot be shown gets a message in place of its error page. */
  constructor(folder: Folder, mustStay: () => boolean) {
    this.#mustStay = mustStay;
    this.listing = this.#show(folder);
    history.scrollRestoration = 'manual';
    addEventListener('popstate', () => this.open(location.pathname, { push: false }));
  }

  async open(href: string, { push = true } = {}): Promise<void> {
    this.#opening?.abort();
    this.#opening = new AbortController();
    const { signal } = this.#opening;
    find('main').ariaBusy = 'true';
    try {
      const folder = await list(href, signal);
      const left = this.listing.folder.path;
      if (push) history.pushState(null, '', href);
      this.listing = this.#show(folder);
      scrollTo(0, 0);
      this.listing.onScroll();
      find('h1').focus({ preventScroll: true });
      // Going up lands on the folder that was left.
      if (folder.path.every((name, i) => name === left[i])) this.listing.reveal(left[folder.path.length]);
    } catch (error) {
      if (signal.aborted) return;
      if (!this.#mustStay()) return push ? location.assign(href) : location.reload();
      if (!push) history.pushState(null, '', this.listing.href);
      complain('The folder could not be opened.', error);
    } finally {
      if (!signal.aborted) find('main').ariaBusy = null;
    }
  }

  openParent(): void {
    const { base, path } = this.listing.folder;
    if (path.length > 0) void this.open(folderHref({ base, path: path.slice(0, -1) }));
  }

  async refresh({ quietly = false } = {}): Promise<void> {
    const { listing } = this;
    const turn = ++this.#refreshes;
    try {
      const folder = await list(listing.href);
      if (listing !== this.listing || turn !== this.#refreshes) return;
      if (folder.visitor.name !== listing.folder.visitor.name) fill(find('#account'), account(folder, folder.visitor));
      listing.update(folder);
    } catch (error) {
      if (!quietly) complain('The listing may be out of date.', error);
    }
  }

  /** The order and the hidden files carry over to other folders. The filter does not. */
  arrange(changes: Partial<Arrangement>): void {
    const arrangement = { ...this.listing.arrangement, ...changes };
    this.listing.arrange(arrangement);
    preference(String(toQuery({ ...arrangement, filter: '' })));
    const query = String(toQuery(arrangement));
    history.replaceState(null, '', query ? `?${query}` : location.pathname);
  }

  #show(folder: Folder): Listing {
    document.title = `${formatName(titleOf(folder))} · smbdav`;
    fill(find('#account'), account(folder, folder.visitor));
    return new Listing(folder, parseArrangement(new URLSearchParams(location.search || preference())));
  }
}
