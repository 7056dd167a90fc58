// What happens when a name is taken. A folder is never replaced, since that would delete all that is in it.
import { formatDate, formatSize } from '../src/web/view/format.js';
import { html } from '../src/web/view/html.js';
import { encodeName, type Item } from '../src/web/view/model.js';
import { nameOf } from '../src/web/view/parts.js';
import { type Existing, hasStatus, stat } from './dav.js';
import { openDialog, stemLength } from './dialogs.js';

type Choice = 'replace' | 'keep' | 'skip' | 'cancel';

/** Writes to `href`, and gives the ETag if it knows it. It fails with 412 if anything but `replacing` is there. */
type Write = (href: string, replacing: string | undefined) => Promise<string | undefined>;

/** How often a write may find its name taken before the refusal is shown as it is. */
const MAX_REFUSALS = 5;

const facts = ({ isFolder, size, mtimeMs }: Omit<Item, 'name'>) =>
  `${isFolder ? 'Folder' : formatSize(size ?? 0)}${mtimeMs ? `, ${formatDate(mtimeMs)}` : ''}`;

function numbered({ name, isFolder }: Item, number: number): string {
  const at = isFolder ? name.length : stemLength(name);
  return number === 1 ? name : `${name.slice(0, at)} (${number})${name.slice(at)}`;
}

/** Questions come one at a time, even from uploads that run side by side. */
let lastQuestion: Promise<unknown> = Promise.resolve();

/** The answers for one batch of items. */
export class Conflicts {
  readonly #several: boolean;
  readonly #written = new Set<string | undefined>();
  #forAll: Choice | undefined;

  constructor(count: number) {
    this.#several = count > 1;
  }

  /** Whether the user closed a question, which calls off the rest of the batch. */
  get cancelled(): boolean {
    return this.#forAll === 'cancel';
  }

  /** Puts `item` into `folder`. Gives the name that it got, or undefined if the user chose to leave it out. */
  async place(folder: string, item: Item, write: Write, { lookFirst = false, keepBoth = false } = {}) {
    let number = 1;
    for (let refusals = 0; ; ) {
      const name = numbered(item, number);
      const href = folder + encodeName(name);
      const existing = lookFirst || refusals > 0 ? await stat(href) : undefined;
      const choice = existing && (keepBoth || number > 1 ? 'keep' : await this.#choose(item, existing));
      if (choice === 'skip' || choice === 'cancel') return undefined;
      if (choice === 'keep') {
        number++;
        continue;
      }
      try {
        this.#written.add(await write(href, existing?.etag));
        return name;
      } catch (error) {
        // A read-only file, a folder and a locked file are refused as such, before their name is seen to be taken.
        const mayBeTaken = refusals === 0 && !lookFirst && [403, 405, 423].some((status) => hasStatus(error, status));
        const taken = hasStatus(error, 412) || (mayBeTaken && (await stat(href).catch(() => undefined)));
        if (!taken || ++refusals > MAX_REFUSALS) throw error;
      }
    }
  }

  #choose(item: Item, existing: Existing): Promise<Choice> {
    const choice = lastQuestion.then(() => {
      const replaceable = !item.isFolder && !existing.isFolder;
      // `a.txt` and `A.txt` are one name on a share, and "replace all" was not said of the batch's own files.
      const covered = this.#forAll !== 'replace' || (replaceable && !this.#written.has(existing.etag));
      return this.#forAll && covered ? this.#forAll : this.#ask(item, existing, replaceable);
    });
    lastQuestion = choice;
    return choice;
  }

  async #ask(item: Item, existing: Existing, replaceable: boolean): Promise<Choice> {
    const { dialog, closed } = openDialog(
      html`“${nameOf(item.name)}” already exists`,
      html`<form method="dialog">
        <dl class="facts"><dt>Already there</dt><dd>${facts(existing)}</dd><dt>New</dt><dd>${facts(item)}</dd></dl>
        ${this.#several && html`<label class="option"><input type="checkbox">Do the same for the others</label>`}
        <footer><button class="button" value="skip" autofocus>Skip</button><button class="button" value="keep">Keep both</button>
          ${replaceable && html`<button class="button danger" value="replace">Replace</button>`}</footer></form>`,
    );
    const choice = ((await closed) || 'cancel') as Choice;
    if (choice === 'cancel' || dialog.querySelector(':checked')) this.#forAll = choice;
    return choice;
  }
}
