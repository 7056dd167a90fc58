// Copying into names that nobody else can see yet.
import type { SmbDirent, SmbFileHandle, SmbStats } from '@smbdav/smb-client';
import { DavError } from '../errors.js';
import { forEachFew } from './concurrency.js';
import { etagOf, withAttributes } from './entry.js';
import { concernsOneFile, ignore } from './errors.js';
import { joinPath } from './location.js';
import { membersOf } from './remove.js';
import { cannotMove } from './replace.js';
import { copyExtendedAttributes, copyStreams, readTraits } from './traits.js';
import type { Failure, Place } from './types.js';
import { isStagingName } from './work-names.js';

/** A file or folder of the source, as it was when it was copied. */
export interface Copied {
  readonly path: string;
  readonly stats: SmbStats;
}

export const changedMeanwhile = () => new DavError(409, 'The file changed while it was being copied.');

export const below = ({ share, path }: Place, relative: string): Place => ({
  share,
  path: relative === '' ? path : joinPath(path, relative),
});

/** Copies on the server where it can. Gives the size. */
export async function copyContent(source: SmbFileHandle, copy: SmbFileHandle): Promise<number> {
  await copy.copyFrom(source);
  if (etagOf(await source.stat()) !== etagOf(source.stats)) throw changedMeanwhile();
  return source.stats.size;
}

export class TreeCopy {
  readonly failures: Failure[] = [];
  /** Members come before their folder. Paths start from the top of the tree. */
  readonly copied: Copied[] = [];
  readonly #from: Place;
  readonly #to: Place;
  readonly #moving: boolean;
  readonly #durable: boolean;

  /** A `durable` copy is flushed to disk, because it is about to be the only one. */
  constructor(from: Place, to: Place, { moving, durable }: { moving: boolean; durable: boolean }) {
    this.#from = from;
    this.#to = to;
    this.#moving = moving;
    this.#durable = durable;
  }

  /** Fills the folder at `path`, which exists. `ancestors` are the file ids of it and the folders above it. */
  async members(path: string, ancestors: readonly bigint[]): Promise<void> {
    const source = below(this.#from, path);
    const members = (await membersOf(source.share, source.path)).filter(({ name }) => !isStagingName(name));
    const copyMember = async (member: SmbDirent) => {
      const memberPath = joinPath(path, member.name);
      try {
        if (member.isSymbolicLink()) throw new DavError(403, 'Links are not copied.');
        await (member.isDirectory() ? this.#folder(memberPath, member, ancestors) : this.file(memberPath));
      } catch (error) {
        if (!concernsOneFile(error)) throw error;
        this.failures.push({ path: memberPath, isFolder: member.isDirectory(), error });
      }
    };
    await forEachFew(
      members.filter((member) => !member.isDirectory()),
      copyMember,
    );
    for (const member of members) if (member.isDirectory()) await copyMember(member);
  }

  async file(path: string): Promise<void> {
    const [from, to] = [below(this.#from, path), below(this.#to, path)];
    const source = await from.share.open(from.path, 'r');
    try {
      const copy = await to.share.open(to.path, 'wx+');
      try {
        await copyContent(source, copy);
        if (this.#durable) await copy.sync();
        await this.traits(path, source.stats, copy);
        await copy.close();
      } catch (error) {
        await copy.close().catch(ignore);
        // If this fails too, the whole copy must: a part of a file would pass for the file.
        await to.share.unlink(to.path).catch((cause) => {
          throw new DavError(502, 'A partly copied file could not be removed.', { cause });
        });
        throw error;
      }
    } finally {
      await source.close().catch(ignore);
    }
  }

  /** The last step for each file and folder. */
  async traits(path: string, stats: SmbStats, copy: SmbFileHandle): Promise<void> {
    const traits = await readTraits(below(this.#from, path));
    const carried = [await copyExtendedAttributes(traits, copy), await copyStreams(traits, below(this.#to, path))];
    if (this.#moving && carried.includes(false)) throw cannotMove();
    await copy.setMetadata({
      attributes: withAttributes(copy.stats.attributes, stats.attributes),
      mtime: stats.mtimeNs,
      ...(this.#moving && { birthtime: stats.birthtimeNs }),
    });
    if (this.#moving) this.copied.push({ path, stats });
  }

  async #folder(path: string, stats: SmbStats, ancestors: readonly bigint[]): Promise<void> {
    // Samba shows a link to a folder as that folder.
    if (stats.ino !== 0n && ancestors.includes(stats.ino)) throw new DavError(403, 'The folder contains itself.');
    const to = below(this.#to, path);
    await to.share.mkdir(to.path);
    await this.members(path, [...ancestors, stats.ino]);
    const copy = await to.share.open(to.path, 'none', { access: ['writeAttributes'], type: 'directory' });
    try {
      await this.traits(path, stats, copy);
    } finally {
      await copy.close().catch(ignore);
    }
  }
}
