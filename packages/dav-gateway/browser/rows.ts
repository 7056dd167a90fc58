// A table body that holds only the rows near the window, so that a folder's size does not slow the page.
import type { Html } from '../src/web/view/html.js';
import { create } from './dom.js';

/** A listing this short is drawn whole, so that the browser's own search and printing see all of it. */
const WHOLE = 200;
const MARGIN_ROWS = 20;

export class Rows {
  readonly #body: HTMLElement;
  readonly #count: number;
  readonly #render: (index: number) => Html;
  readonly #decorate: (row: HTMLElement, index: number) => void;
  readonly #drawn = new Map<number, HTMLElement>();

  constructor(
    body: HTMLElement,
    count: number,
    render: (index: number) => Html,
    decorate: (row: HTMLElement, index: number) => void,
  ) {
    this.#body = body;
    this.#count = count;
    this.#render = render;
    this.#decorate = decorate;
    body.classList.add('windowed');
    body.style.setProperty('--rows', String(count));
    body.replaceChildren();
    this.draw();
  }

  draw(): void {
    const { top, height } = this.#body.getBoundingClientRect();
    const at = (y: number) => Math.floor((y - top) / (height / this.#count));
    const whole = this.#count <= WHOLE;
    const from = whole ? 0 : Math.max(0, at(0) - MARGIN_ROWS);
    const to = whole ? this.#count : Math.min(this.#count, at(innerHeight) + MARGIN_ROWS);
    for (const [index, row] of this.#drawn) {
      if ((index >= from && index < to) || row.contains(document.activeElement)) continue;
      row.remove();
      this.#drawn.delete(index);
    }
    for (let index = from; index < to; index++) this.at(index);
  }

  /** The row, which is drawn if need be. The document keeps the rows in order, for the Tab key and screen readers. */
  at(index: number): HTMLElement {
    const drawn = this.#drawn.get(index);
    if (drawn) return drawn;
    const row = create(this.#render(index));
    row.style.setProperty('--index', String(index));
    this.#decorate(row, index);
    const next = Math.min(...[...this.#drawn.keys()].filter((other) => other > index));
    this.#body.insertBefore(row, this.#drawn.get(next) ?? null);
    this.#drawn.set(index, row);
    return row;
  }

  redecorate(): void {
    for (const [index, row] of this.#drawn) this.#decorate(row, index);
  }

  indexOf(element: Element | null): number | undefined {
    return [...this.#drawn].find(([, row]) => row.contains(element))?.[0];
  }
}
