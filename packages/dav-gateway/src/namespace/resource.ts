import type { Location } from '../storage/location.js';

interface Addressed {
  /** The URL's decoded segments as the client spelled them, the base path included. Hrefs are made from these. */
  readonly url: readonly string[];
}

/** A folder that exists only in the gateway: the top level, or a server's folder. */
export interface VirtualFolder extends Addressed {
  readonly kind: 'virtual';
  /** The names of its members, all of them folders. */
  members(): Promise<readonly string[]>;
}

/** The root of a share, or a path within one. A path need not exist. */
export interface StoredResource extends Addressed {
  readonly kind: 'share' | 'path';
  readonly location: Location;
}

/** A name that no virtual folder has, or anything below such a name. */
export interface UnknownResource extends Addressed {
  readonly kind: 'unknown';
  readonly parentExists: boolean;
}

export type Resource = VirtualFolder | StoredResource | UnknownResource;

export const isStored = (resource: Resource): resource is StoredResource =>
  resource.kind === 'path' || resource.kind === 'share';
