import { html } from '../src/web/view/html.js';
import { type IconName, icon } from '../src/web/view/icons.js';
import { closest, create } from './dom.js';

export type MenuEntry = readonly [action: IconName, label: string];

const EDGE = 8;

/** Opens a menu below `anchor`, or above it if there is no room. */
export function openMenu(anchor: HTMLElement, entries: readonly MenuEntry[], choose: (action: string) => void): void {
  const menu = create(
    html`<div class="menu" role="menu" aria-label="${anchor.title}" popover>${entries.map(
      ([action, label]) =>
        html`<button role="menuitem" value="${action}" tabindex="-1">${icon(action)}${label}</button>`,
    )}</div>`,
  );
  document.body.append(menu);
  menu.showPopover();
  const { right, top, bottom } = anchor.getBoundingClientRect();
  const y = bottom + menu.offsetHeight + EDGE < innerHeight ? bottom : top - menu.offsetHeight;
  menu.style.left = `${scrollX + Math.max(EDGE, right - menu.offsetWidth)}px`;
  menu.style.top = `${scrollY + Math.max(EDGE, y)}px`;

  const buttons = [...menu.querySelectorAll('button')];
  buttons[0]?.focus();
  const close = () => {
    menu.remove();
    anchor.focus();
  };
  menu.addEventListener('toggle', () => menu.matches(':popover-open') || menu.remove());
  menu.addEventListener('click', (event) => {
    const chosen = closest<HTMLButtonElement>(event, 'button');
    if (!chosen) return;
    close();
    choose(chosen.value);
  });
  menu.addEventListener('keydown', (event) => {
    const by = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (by) buttons.at((buttons.indexOf(event.target as HTMLButtonElement) + by) % buttons.length)?.focus();
    else if (event.key === 'Escape' || event.key === 'Tab') close();
    else return;
    event.preventDefault();
  });
}
