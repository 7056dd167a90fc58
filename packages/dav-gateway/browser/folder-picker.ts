import { sortItems } from '../src/web/view/arrange.js';
import { type Html, html } from '../src/web/view/html.js';
import { icon } from '../src/web/view/icons.js';
import { type Folder, folderHref, type Item, itemHref } from '../src/web/view/model.js';
import { breadcrumbs, nameOf } from '../src/web/view/parts.js';
import { list, messageOf } from './dav.js';
import { CANCEL, openDialog } from './dialogs.js';
import { closest, fill, find } from './dom.js';

interface Question {
  readonly title: Html;
  readonly verb: 'Move' | 'Copy';
  readonly start: Folder;
  readonly items: readonly Item[];
  readonly showHidden: boolean;
}

/** Asks where `items` of `start` should go. */
export async function pickFolder({ title, verb, start, items, showHidden }: Question): Promise<Folder | undefined> {
  const { dialog, closed } = openDialog(
    title,
    html`<form method="dialog"><div class="picker" tabindex="-1" autofocus></div><p class="problem" role="alert"></p>
      <footer>${CANCEL}<button class="button primary" value="yes">${verb} here</button></footer></form>`,
  );
  const [picker, problem] = [find('.picker', dialog), find('.problem', dialog)];
  const submit = find<HTMLButtonElement>('.primary', dialog);
  const sources = new Set(items.map((item) => itemHref(folderHref(start), item)));
  let current = start;
  let turns = 0;

  function show(folder: Folder) {
    current = folder;
    const href = folderHref(folder);
    const offered = folder.items.filter(
      (item) => item.isFolder && (showHidden || !item.hidden) && !sources.has(itemHref(href, item)),
    );
    const lines = sortItems(offered, { sort: 'name', descending: false }).map(
      (item) =>
        html`<li><a href="${itemHref(href, item)}">${icon(folder.isVirtual ? 'share' : 'folder')}${nameOf(item.name)}${icon('right')}</a></li>`,
    );
    fill(
      picker,
      html`${breadcrumbs(folder)}<ul>${lines.length > 0 ? lines : html`<li class="none">No folders in here</li>`}</ul>`,
    );
    submit.disabled = folder.isVirtual || (verb === 'Move' && href === folderHref(start));
    picker.focus();
  }

  picker.addEventListener('click', async (event) => {
    const link = closest<HTMLAnchorElement>(event, 'a');
    if (!link) return;
    event.preventDefault();
    const turn = ++turns;
    // Until the folder has loaded, "here" would still mean the previous one.
    submit.disabled = true;
    const outcome = await list(link.pathname).catch(messageOf);
    if (turn !== turns) return;
    problem.textContent = typeof outcome === 'string' ? outcome : '';
    show(typeof outcome === 'string' ? current : outcome);
  });
  show(start);
  return (await closed) === 'yes' ? current : undefined;
}
