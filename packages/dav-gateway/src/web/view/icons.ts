import { html } from './html.js';

const circle = (x: number, y: number, r: number) =>
  `M${x - r} ${y}a${r} ${r} 0 1 0 ${2 * r} 0a${r} ${r} 0 1 0 ${-2 * r} 0`;
const box = (x: number, y: number, width: number, height: number) =>
  `M${x + 2} ${y}h${width - 4}q2 0 2 2v${height - 4}q0 2-2 2h${4 - width}q-2 0-2-2v${4 - height}q0-2 2-2z`;

const FOLDER = 'M3 7q0-2 2-2h4l2 2.5h8q2 0 2 2V17q0 2-2 2H5q-2 0-2-2z';
const SHEET = 'M7 3h7l5 5v11q0 2-2 2H7q-2 0-2-2V5q0-2 2-2zM14 3v5h5';
const TRAY = 'M4 15v3q0 2 2 2h12q2 0 2-2v-3';

/** Outlines on a grid of 24. */
const PATHS = {
  folder: FOLDER,
  share: `${box(3, 4, 18, 7)}${box(3, 13, 18, 7)}M7 7.5h.1M7 16.5h.1`,
  file: SHEET,
  text: `${SHEET}M9 13h6M9 17h4`,
  document: `${SHEET}M9 9h1M9 13h6M9 17h6`,
  pdf: `${SHEET}M10 18v-6h2.5a1.7 1.7 0 0 1 0 3.5H10`,
  code: 'M8 8l-4 4 4 4M16 8l4 4-4 4M13.5 5l-3 14',
  sheet: `${box(4, 4, 16, 16)}M4 10h16M4 15h16M10 4v16`,
  slides: `${box(3, 4, 18, 12)}M12 16v4M8 20h8M8 12l3-3 2 2 3-3`,
  image: `${box(3, 4, 18, 16)}${circle(9, 9.5, 1.5)}M4 18l5-4 3 2 4-4 5 5`,
  video: `${box(3, 5, 18, 14)}M10 9v6l5-3z`,
  audio: `M9 17V6l11-2v11${circle(6.5, 17, 2.5)}${circle(17.5, 15, 2.5)}`,
  archive: 'M3 5h18v4H3zM5 9v9q0 2 2 2h10q2 0 2-2V9M10 13h4',
  upload: `${TRAY}M12 15V4M7.5 8.5L12 4l4.5 4.5`,
  download: `${TRAY}M12 4v11M7.5 10.5L12 15l4.5-4.5`,
  'folder-add': `${FOLDER}M12 10.5v5M9.5 13h5`,
  'folder-up': `${FOLDER}M12 16v-5M9.5 13l2.5-2.5 2.5 2.5`,
  move: `${FOLDER}M8.5 13h7M13 10.5l2.5 2.5-2.5 2.5`,
  copy: `${box(8, 8, 12, 12)}M16 4H6q-2 0-2 2v10`,
  rename: 'M4 20l1-4L16 5a2.1 2.1 0 0 1 3 3L8 19zM14 7l3 3',
  delete: 'M4 7h16M9 7V4h6v3M6 7l1 13h10l1-13M10 11v5M14 11v5',
  mount: `${box(3, 4, 18, 12)}M12 16v4M8 20h8`,
  search: `${circle(11, 11, 6.5)}M16 16l4.5 4.5`,
  eye: `M2.5 12Q6 5.5 12 5.5T21.5 12Q18 18.5 12 18.5T2.5 12z${circle(12, 12, 2.5)}`,
  lock: `${box(5, 10, 14, 10)}M8 10V8a4 4 0 0 1 8 0v2`,
  more: circle(5, 12, 0.8) + circle(12, 12, 0.8) + circle(19, 12, 0.8),
  keyboard: `${box(2, 6, 20, 12)}M6 10h.1M10 10h.1M14 10h.1M18 10h.1M8 14h8`,
  close: 'M6 6l12 12M18 6L6 18',
  check: 'M5 12.5l4.5 4.5L19 7.5',
  retry: 'M19.5 13A7.6 7.6 0 1 1 18 7.5M19 3.5V8h-4.5',
  left: 'M14.5 6l-6 6 6 6',
  right: 'M9.5 6l6 6-6 6',
  up: 'M12 19V5M6.5 10.5L12 5l5.5 5.5',
  warning: 'M12 4l9 16H3zM12 10.5v4M12 17.2v.1',
  denied: `${circle(12, 12, 8.5)}M6 6l12 12`,
};

export type IconName = keyof typeof PATHS;

export const icon = (name: IconName) =>
  html`<svg class="icon icon-${name}" viewBox="0 0 24 24" width="20" height="20" aria-hidden="true"><path d="${PATHS[name]}"/></svg>`;

export const LOGO =
  '<svg xmlns="http://www.w3.org/2000/svg" viewBox="-2 -2 28 28"><rect x="-2" y="-2" width="28" height="28" rx="7" ' +
  `fill="#2f5fe0"/><path d="${FOLDER}" fill="#fff"/><path d="M8.5 13.2h7" stroke="#2f5fe0" stroke-width="2" ` +
  'stroke-linecap="round"/></svg>';
