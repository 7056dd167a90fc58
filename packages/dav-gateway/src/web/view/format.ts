const UNITS = ['B', 'KB', 'MB', 'GB', 'TB', 'PB'];

/** In steps of 1024, as Explorer shows the same files. */
export function formatSize(bytes: number): string {
  let [value, unit] = [bytes, 0];
  for (; value >= 999.5 && unit < UNITS.length - 1; unit++) value /= 1024;
  return `${value.toFixed(unit > 0 && value < 9.95 ? 1 : 0)} ${UNITS[unit]}`;
}

export const formatCount = (count: number, noun: string) =>
  `${count.toLocaleString('en')} ${noun}${count === 1 ? '' : 's'}`;

// The gateway does not know the reader's time zone, so it names the one that it uses.
const dates =
  'document' in globalThis
    ? new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'short' })
    : { format: (ms: number) => `${new Date(ms).toISOString().replace(/T(\d\d:\d\d).*/, ' $1')} UTC` };

export const formatDate = (ms: number) => dates.format(ms);

/** Shows the characters that reorder text, with which `photo\u202egpj.exe` would pass for a picture. */
export const formatName = (name: string) => name.replace(/[\u202a-\u202e\u2066-\u2069]/g, '\ufffd');
