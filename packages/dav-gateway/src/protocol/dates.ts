const MONTHS = ['jan', 'feb', 'mar', 'apr', 'may', 'jun', 'jul', 'aug', 'sep', 'oct', 'nov', 'dec'];
const TIME = String.raw`(?<time>\d\d?:\d\d:\d\d)`;
// The three forms of RFC 9110 section 5.6.7. WinSCP leaves the day unpadded.
const HTTP_DATES = [
  String.raw`^(?:[a-z]+, *)?(?<day>\d\d?)[ -](?<month>[a-z]{3})[ -](?<year>\d{4}|\d\d) ${TIME} (?:GMT|UTC|(?<zone>[+-]\d{4}))$`,
  String.raw`^[a-z]{3} (?<month>[a-z]{3}) +(?<day>\d\d?) ${TIME} (?<year>\d{4})$`,
].map((source) => new RegExp(source, 'i'));
const ISO_DATE = /^(\d{4}-\d\d-\d\d)T\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[+-]\d\d:?\d\d)$/i;

export const formatHttpDate = (ms: number) => new Date(ms).toUTCString();

export const formatIsoDate = (ms: number) => `${new Date(ms).toISOString().slice(0, -5)}Z`;

/** An RFC 3339 date as milliseconds. `Date.parse` alone would guess a time zone, and turn 31 February into March. */
export function parseIsoDate(text: string): number | undefined {
  const day = ISO_DATE.exec(text)?.[1];
  const ms = Date.parse(text);
  return day && !Number.isNaN(ms) && new Date(day).toISOString().startsWith(day) ? ms : undefined;
}

export function parseHttpDate(text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  const parts = HTTP_DATES.map((form) => form.exec(text.trim())?.groups).find(Boolean);
  if (!parts) return undefined;
  const { day = '', month = '', year = '', time = '', zone = 'Z' } = parts;
  const century = year.length === 4 ? '' : Number(year) < 70 ? '20' : '19';
  const monthNumber = String(MONTHS.indexOf(month.toLowerCase()) + 1).padStart(2, '0');
  return parseIsoDate(`${century}${year}-${monthNumber}-${day.padStart(2, '0')}T${time.padStart(8, '0')}${zone}`);
}

/** SMB counts from 1601, and takes a time of zero to mean "leave as it is". */
export const isStorableTime = (ms: number) => ms > Date.UTC(1601, 0, 1) && ms < Date.UTC(10_000, 0, 1);
