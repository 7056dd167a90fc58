import { type Html, html } from '../src/web/view/html.js';
import { iconButton } from '../src/web/view/parts.js';
import { messageOf } from './dav.js';
import { create, find, onAction } from './dom.js';

let count = 0;

/** Shows a modal dialog, which leaves the document when it closes. The browser traps the focus and gives it back. */
export function openDialog(title: Html | string, body: Html, classes = '') {
  const id = `dialog-${++count}`;
  const dialog = create<HTMLDialogElement>(
    html`<dialog class="${classes}" aria-labelledby="${id}"><header><h2 id="${id}">${title}</h2>
      ${iconButton('close', 'close', 'Close')}</header>${body}</dialog>`,
  );
  const closed = new Promise<string>((resolve) => {
    dialog.addEventListener('close', () => {
      dialog.remove();
      resolve(dialog.returnValue);
    });
  });
  onAction(dialog, { close: () => dialog.close() });
  document.body.append(dialog);
  dialog.showModal();
  return { dialog, closed };
}

export const CANCEL = html`<button type="button" class="button" data-action="close">Cancel</button>`;

export async function confirmDanger(title: Html | string, text: Html, verb: string): Promise<boolean> {
  const { closed } = openDialog(
    title,
    html`<form method="dialog">${text}<footer><button class="button" autofocus>Cancel</button>
      <button class="button danger" value="yes">${verb}</button></footer></form>`,
  );
  return (await closed) === 'yes';
}

/** Where a name's extension starts, or its end. */
export const stemLength = (name: string) => /(?<=.)(\.tar)?\.[^. ]+$/i.exec(name)?.index ?? name.length;

function checkName(name: string): void {
  if (name === '') throw new Error('Type a name.');
  if (/[/\\:*?"<>|]/.test(name)) throw new Error('A name cannot contain any of / \\ : * ? " < > |');
  if (name.endsWith('.')) throw new Error('A name cannot end in a dot.');
}

/** Asks for a name until `apply` succeeds. Gives the name, or undefined if the user gives up. */
export async function askName(title: string, verb: string, initial: string, apply: (name: string) => Promise<unknown>) {
  const { dialog, closed } = openDialog(
    title,
    html`<form><label class="field">Name<input value="${initial}" maxlength="255" autocomplete="off" spellcheck="false" autofocus></label>
      <p class="problem" role="alert"></p><footer>${CANCEL}<button class="button primary">${verb}</button></footer></form>`,
  );
  const input = find<HTMLInputElement>('input', dialog);
  const submit = find<HTMLButtonElement>('.primary', dialog);
  input.setSelectionRange(0, stemLength(initial));
  let attempt: Promise<string | undefined> | undefined;
  async function tryName(name: string) {
    submit.disabled = true;
    try {
      checkName(name);
      await apply(name);
      dialog.close();
      return name;
    } catch (error) {
      find('.problem', dialog).textContent = messageOf(error);
      submit.disabled = false;
      input.focus();
      return undefined;
    }
  }
  dialog.addEventListener('submit', (event) => {
    event.preventDefault();
    attempt = tryName(input.value.trim());
  });
  await closed;
  return attempt;
}
