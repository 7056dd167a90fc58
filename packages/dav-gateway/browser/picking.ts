// Files and folders from the user's device: by the browser's chooser, or dropped on the page.
import { html } from '../src/web/view/html.js';
import { icon } from '../src/web/view/icons.js';
import { nameOf } from '../src/web/view/parts.js';
import { create, isDialogOpen } from './dom.js';

/** A file, or an empty folder. `path` ends with its name. */
export interface Picked {
  readonly path: readonly string[];
  readonly file?: File;
}

export function pick(what: 'files' | 'folder'): Promise<Picked[]> {
  const input = create<HTMLInputElement>(html`<input type="file" multiple hidden>`);
  input.webkitdirectory = what === 'folder';
  // Safari forgets an input that is not in the document.
  document.body.append(input);
  return new Promise((resolve) => {
    input.onchange = input.oncancel = () => {
      resolve(
        [...(input.files ?? [])].map((file) => ({ path: (file.webkitRelativePath || file.name).split('/'), file })),
      );
      input.remove();
    };
    input.click();
  });
}

async function walk(entry: FileSystemEntry, parent: readonly string[], found: Picked[]): Promise<void> {
  const path = [...parent, entry.name];
  if (entry.isFile) {
    const file = await new Promise<File>((resolve, reject) => (entry as FileSystemFileEntry).file(resolve, reject));
    return void found.push({ path, file });
  }
  const reader = (entry as FileSystemDirectoryEntry).createReader();
  const before = found.length;
  // Each call gives only some of the members: a hundred, in Chromium.
  for (;;) {
    const members = await new Promise<FileSystemEntry[]>((resolve, reject) => reader.readEntries(resolve, reject));
    if (members.length === 0) break;
    for (const member of members) await walk(member, path, found);
  }
  if (found.length === before) found.push({ path });
}

async function dropped(data: DataTransfer): Promise<Picked[]> {
  // The items are gone after the first await.
  const items = [...data.items].map((item) => ({ entry: item.webkitGetAsEntry(), file: item.getAsFile() }));
  const found: Picked[] = [];
  for (const { entry, file } of items) {
    if (entry?.isDirectory) await walk(entry, [], found);
    else if (file) found.push({ path: [file.name], file });
  }
  return found;
}

/** `target` gives the name of the folder that takes a drop now, if any does. */
export function acceptDrops(target: () => string | undefined, onDrop: (picked: Promise<Picked[]>) => void): void {
  let veil: HTMLElement | undefined;
  let depth = 0;
  const hide = () => {
    veil?.remove();
    [veil, depth] = [undefined, 0];
  };
  const listen = (type: `drag${'enter' | 'over' | 'leave'}` | 'drop', handle: (data: DataTransfer) => void) =>
    document.addEventListener(type, (event) => {
      if (!event.dataTransfer?.types.includes('Files')) return;
      // Otherwise the browser would leave the page to show the file.
      event.preventDefault();
      handle(event.dataTransfer);
    });
  listen('dragenter', () => {
    const name = target();
    if (depth++ > 0 || name === undefined || isDialogOpen()) return;
    veil = create(html`<div class="veil"><p>${icon('upload')}<span>Drop to upload to ${nameOf(name)}</span></p></div>`);
    document.body.append(veil);
  });
  listen('dragover', (data) => {
    data.dropEffect = veil ? 'copy' : 'none';
  });
  listen('dragleave', () => --depth <= 0 && hide());
  listen('drop', (data) => {
    if (veil) onDrop(dropped(data));
    hide();
  });
}
