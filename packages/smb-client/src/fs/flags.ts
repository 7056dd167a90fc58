// The flags of `fs.open`, in SMB's terms.
import { constants } from 'node:fs';
import type { Abortable } from '../abort.js';
import { SmbError } from '../errors.js';
import { Access, CreateOption, Disposition, ShareAccess } from '../wire/create.js';
import { assertSuccess } from '../wire/message.js';
import type { OpenFile } from './open-file.js';
import { setSize } from './operations.js';
import type { Opening, Volume } from './volume.js';

const RIGHTS = {
  read: Access.READ_DATA | Access.READ_EA | Access.READ_CONTROL,
  write: Access.WRITE_DATA | Access.APPEND_DATA | Access.WRITE_ATTRIBUTES | Access.WRITE_EA,
  delete: Access.DELETE,
  writeAttributes: Access.WRITE_ATTRIBUTES | Access.WRITE_EA,
  readSecurity: Access.READ_CONTROL | Access.READ_EA,
  writeDacl: Access.WRITE_DAC,
  writeOwner: Access.WRITE_OWNER,
};

const TYPES = { file: CreateOption.NON_DIRECTORY, directory: CreateOption.DIRECTORY, any: 0 };

/** What SMB offers when opening a file, beyond the flags of `fs.open`. */
export interface OpenOptions extends Abortable {
  /** What others may do with the file while it is open. By default, everything. They get `EBUSY` for the rest. */
  share?: readonly ('read' | 'write' | 'delete')[] | undefined;
  /**
   * Rights to ask for besides those that the flags imply. `'delete'` also allows renaming; `'writeAttributes'`
   * covers times and extended attributes; `'readSecurity'` covers reading the ACL and extended attributes.
   */
  access?:
    | readonly ('read' | 'write' | 'delete' | 'writeAttributes' | 'readSecurity' | 'writeDacl' | 'writeOwner')[]
    | undefined;
  /** The {@link FileAttribute} bits of a new file. */
  attributes?: number | undefined;
  /** The server deletes the file when it is closed, or the connection is lost. */
  deleteOnClose?: boolean | undefined;
  /** What the path must be. By default a file if it may be written or created, otherwise either. */
  type?: 'file' | 'directory' | 'any' | undefined;
}

export interface OpenMode {
  opening: Opening;
  readable: boolean;
  writable: boolean;
  append: boolean;
  truncate: boolean;
}

const { O_RDONLY, O_WRONLY, O_RDWR, O_CREAT, O_EXCL, O_TRUNC, O_APPEND, O_SYNC = 0 } = constants;
const LETTERS: Record<string, number> = {
  r: O_RDONLY,
  w: O_WRONLY | O_CREAT | O_TRUNC,
  a: O_WRONLY | O_CREAT | O_APPEND,
  x: O_EXCL,
  s: O_SYNC,
};

function toBits(flags: string | number): number {
  if (typeof flags === 'number') return flags;
  if (!/^(r|rs|sr|w|wx|xw|a|ax|xa|as|sa)\+?$/.test(flags)) throw new SmbError('EINVAL', `unknown flags '${flags}'`);
  const bits = [...flags].reduce((sum, letter) => sum | (LETTERS[letter] ?? 0), 0);
  return flags.endsWith('+') ? (bits & ~O_WRONLY) | O_RDWR : bits;
}

function combine(option: string, table: Record<string, number>, names: readonly string[]): number {
  return names.reduce((bits, name) => {
    if (Object.hasOwn(table, name)) return bits | (table[name] ?? 0);
    throw new SmbError('EINVAL', `${option} takes ${Object.keys(table).join(', ')}; not '${name}'`);
  }, 0);
}

export function parseFlags(flags: string | number, options: OpenOptions): OpenMode {
  const bits = flags === 'none' ? 0 : toBits(flags);
  let access = Access.READ_ATTRIBUTES | combine('access', RIGHTS, options.access ?? []);
  if (flags !== 'none' && !(bits & O_WRONLY)) access |= RIGHTS.read;
  if (bits & (O_WRONLY | O_RDWR)) access |= RIGHTS.write;
  if (options.deleteOnClose) access |= Access.DELETE;
  const writable = (access & Access.WRITE_DATA) !== 0;
  const exclusive = bits & O_EXCL;
  const opening: Opening = {
    access,
    share: options.share ? combine('share', ShareAccess, options.share) : 7,
    disposition: bits & O_CREAT ? (exclusive ? Disposition.CREATE : Disposition.OPEN_IF) : Disposition.OPEN,
    options:
      combine('type', TYPES, [options.type ?? (writable || bits & O_CREAT ? 'file' : 'any')]) |
      (bits & O_SYNC ? CreateOption.WRITE_THROUGH : 0) |
      (options.deleteOnClose ? CreateOption.DELETE_ON_CLOSE : 0),
    attributes: (options.attributes ?? 0) >>> 0,
    signal: options.signal,
  };
  const truncate = (bits & O_TRUNC) !== 0 && !exclusive && options.type !== 'directory';
  return { opening, readable: (access & Access.READ_DATA) !== 0, writable, append: (bits & O_APPEND) !== 0, truncate };
}

/** Truncates by setting the size. SMB's own overwrite fails on hidden files, and drops attributes and streams. */
export async function openWithMode(volume: Volume, path: string, mode: OpenMode): Promise<OpenFile> {
  if (!mode.truncate) return (await volume.open(path, mode.opening)).file;
  const { file, responses } = await volume.open(path, { ...mode.opening, follow: (id) => [setSize(0).request(id)] });
  try {
    responses.forEach(assertSuccess);
  } catch (error) {
    await file.release();
    throw error;
  }
  file.info.size = 0;
  return file;
}
