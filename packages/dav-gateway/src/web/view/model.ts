export interface Item {
  readonly name: string;
  readonly isFolder: boolean;
  /** Shares and servers have neither size nor time. */
  readonly size?: number | undefined;
  readonly mtimeMs?: number | undefined;
  readonly hidden?: true | undefined;
  readonly lockedBy?: string | undefined;
}

export interface Visitor {
  /** Undefined for a guest, and for someone whom no server has accepted. */
  readonly name?: string | undefined;
  /** A login that comes with every request, from a proxy say, cannot be ended here. */
  readonly may?: 'sign-in' | 'sign-out' | undefined;
}

/** Decoded URL segments: those of the gateway's top level, and those below it. */
export interface Address {
  readonly base: readonly string[];
  readonly path: readonly string[];
}

/** All that the page shows of a folder. */
export interface Folder extends Address {
  /** The top level or a server's folder, in which nothing can be changed. */
  readonly isVirtual: boolean;
  readonly items: readonly Item[];
  readonly space?: { readonly available: number; readonly used: number } | undefined;
  readonly lockedBy?: string | undefined;
  readonly allowDelete: boolean;
  readonly visitor: Visitor;
}

/** Marks the requests of the page's script, which must not make the browser ask for a password. */
export const SCRIPT_HEADER = 'x-smbdav-page';

export const encodeName = (name: string) => encodeURIComponent(name.replace(/\p{Surrogate}/gu, '\ufffd'));

export const folderHref = ({ base, path }: Address) =>
  `/${[...base, ...path].map((name) => `${encodeName(name)}/`).join('')}`;

/** `folder` ends in a slash. */
export const itemHref = (folder: string, { name, isFolder }: Pick<Item, 'name' | 'isFolder'>) =>
  folder + encodeName(name) + (isFolder ? '/' : '');

export const titleOf = ({ path }: Address) => path.at(-1) ?? 'Shares';
