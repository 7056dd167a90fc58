// Listings in smbclient's layout, so that scripts which cut up its output keep working.
import type { SmbStats } from '@smbdav/smb-client';

// [MS-FSCC] 2.6, in the order in which smbclient prints them.
const ATTRIBUTE_LETTERS = Object.entries({
  V: 0x8,
  D: 0x10,
  A: 0x20,
  H: 0x2,
  S: 0x4,
  N: 0x80,
  R: 0x1,
  t: 0x100,
  s: 0x200,
  r: 0x400,
  c: 0x800,
  o: 0x1000,
  n: 0x2000,
  e: 0x4000,
});

/** C's asctime, in local time: `Mon Mar  3 09:05:00 2025`. */
function asctime(date: Date): string {
  const [weekday, month, , year] = date.toDateString().split(' ');
  return `${weekday} ${month} ${String(date.getDate()).padStart(2)} ${date.toTimeString().slice(0, 8)} ${year}`;
}

export function entryLine(name: string, { attributes, size, mtime }: SmbStats): string {
  const letters = ATTRIBUTE_LETTERS.map(([letter, bit]) => (attributes & bit ? letter : '')).join('');
  return `  ${name.padEnd(30)}${letters.padStart(7)} ${String(size).padStart(8)}  ${asctime(mtime)}`;
}

export const spaceLine = ({ blocks, bsize, bavail }: { blocks: number; bsize: number; bavail: number }) =>
  `\n\t\t${blocks} blocks of size ${bsize}. ${bavail} blocks available`;

const SHARE_TYPES: Record<string, string> = { disk: 'Disk', printer: 'Printer', device: 'Device', ipc: 'IPC' };

export function shareLines(shares: { name: string; type: string; comment: string }[], grepable = false): string[] {
  const rows = shares.map(({ name, type, comment }) => [name, SHARE_TYPES[type] ?? type, comment] as const);
  if (grepable) return rows.map(([name, type, comment]) => `${type}|${name}|${comment}`);
  const table = [['Sharename', 'Type', 'Comment'] as const, ['---------', '----', '-------'] as const, ...rows];
  return ['', ...table.map(([name, type, comment]) => `\t${name.padEnd(15)} ${type.padEnd(10)}${comment}`)];
}
