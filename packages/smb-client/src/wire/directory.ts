// QUERY_DIRECTORY ([MS-SMB2] 2.2.33) and its entries ([MS-FSCC] 2.4), and CHANGE_NOTIFY (2.2.35, [MS-FSCC] 2.7.1).
import { malformed } from '../errors.js';
import { decodeFileInfo, type FileInfo } from './info.js';
import { Command, newMessage, type Request, type Response } from './message.js';
import { Reader } from './reader.js';
import { Status } from './status.js';

export const Listing = { FULL: 2, ID_FULL: 38 } as const;
const REPARSE_POINT = 0x400;

export interface DirectoryEntry {
  name: string;
  info: FileInfo;
  hasExtendedAttributes: boolean;
}

export function queryDirectoryRequest(fileId: Buffer, listing: number, size: number, pattern = '*'): Request {
  const message = newMessage(33, pattern.length * 2);
  message.writeUInt8(listing, 66);
  fileId.copy(message, 72);
  message.writeUInt16LE(96, 88);
  message.writeUInt16LE(pattern.length * 2, 90);
  message.writeUInt32LE(size, 92);
  message.write(pattern, 96, 'utf16le');
  const resize = (less: number) => queryDirectoryRequest(fileId, listing, less, pattern);
  return { command: Command.QUERY_DIRECTORY, message, size, resize };
}

/** 3.2.5.15: with access-based enumeration, a batch may hold nothing that this user may see. More can follow. */
export const isHiddenBatch = ({ status, message }: Response): boolean =>
  status === Status.BUFFER_OVERFLOW && new Reader(message, 'directory listing').u32(68) === 0;

/**
 * A name must stay one path segment, whatever the server lists. Samba with `mangled names = no` lists a backslash
 * as it is; U+F026 is the character that macOS and Samba's catia module use in its place.
 */
function segment(name: string): string {
  if (name === '' || name.includes('/') || name.includes('\0')) throw malformed('file name');
  return name.includes('\\') ? name.replaceAll('\\', '\uf026') : name;
}

export function decodeDirectory(output: Buffer, listing: number): DirectoryEntry[] {
  const reader = new Reader(output, 'directory listing');
  const hasId = listing === Listing.ID_FULL;
  const nameAt = hasId ? 80 : 68;
  if (output.length === 0) throw malformed(reader.what);
  const entries: DirectoryEntry[] = [];
  for (const at of reader.chain(nameAt, 60)) {
    const name = segment(reader.utf16(at + nameAt, reader.u32(at + 60)));
    if (name === '.' || name === '..') continue;
    const info = decodeFileInfo(reader, at + 8, hasId ? reader.u64(at + 72) : 0n, true);
    const eaSizeOrTag = reader.u32(at + 64);
    if (info.attributes & REPARSE_POINT) info.reparseTag = eaSizeOrTag;
    entries.push({ name, info, hasExtendedAttributes: eaSizeOrTag !== 0 && info.reparseTag === 0 });
  }
  return entries;
}

// File and folder names, attributes, size, last write, creation, extended attributes and security.
const CHANGES = 0x1 | 0x2 | 0x4 | 0x8 | 0x10 | 0x40 | 0x80 | 0x100;

export function changeNotifyRequest(fileId: Buffer, recursive: boolean, size: number): Request {
  const message = newMessage(32);
  message.writeUInt16LE(Number(recursive), 66);
  message.writeUInt32LE(size, 68);
  fileId.copy(message, 72);
  message.writeUInt32LE(CHANGES, 88);
  const resize = (less: number) => changeNotifyRequest(fileId, recursive, less);
  return { command: Command.CHANGE_NOTIFY, message, size, resize, waits: true };
}

/**
 * Empty, like the server's own answer when changes were missed, if a path lies outside what is watched (3.2.5.16).
 * That is no reason to stop watching: on Samba, a name with a backslash in it looks the same.
 */
export function decodeChanges(output: Buffer, recursive = true): { action: number; path: string }[] {
  const reader = new Reader(output, 'change notification');
  const changes = reader.chain(12, 8).map((at) => ({
    action: reader.u32(at + 4),
    path: reader.utf16(at + 12, reader.u32(at + 8)).replaceAll('\\', '/'),
  }));
  const outside = (path: string) =>
    path.split('/').includes('..') || (recursive ? path.startsWith('/') : path.includes('/'));
  return changes.some(({ path }) => outside(path)) ? [] : changes;
}
