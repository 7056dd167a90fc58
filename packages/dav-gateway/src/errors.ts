interface DavErrorOptions {
  /** The content of a `DAV:error` body (RFC 4918 section 16), as XML. */
  condition?: string;
  headers?: Record<string, string>;
  cause?: unknown;
}

/** A refusal or failure whose message is fit to show to the client. */
export class DavError extends Error {
  override readonly name = 'DavError';
  readonly status: number;
  readonly condition: string | undefined;
  readonly headers: Record<string, string> | undefined;

  constructor(status: number, message: string, { condition, headers, cause }: DavErrorOptions = {}) {
    super(message, cause === undefined ? undefined : { cause });
    this.status = status;
    this.condition = condition;
    this.headers = headers;
  }
}

export const notFound = () => new DavError(404, 'There is no such file or folder.');
export const nameTaken = () => new DavError(405, 'The name is already taken.');
export const noParent = () => new DavError(409, 'The parent folder does not exist.');
