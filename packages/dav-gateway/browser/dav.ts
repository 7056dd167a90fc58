// The page changes things with the same WebDAV methods as any other client. No call here replaces anything,
// unless it is given the ETag of the very version that the user agreed to lose.
import { type Folder, SCRIPT_HEADER } from '../src/web/view/model.js';

/** A refusal or failure, in words for the user. The status is 0 if the gateway did not answer. */
export class Refusal extends Error {
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

export const hasStatus = (error: unknown, status: number) => error instanceof Refusal && error.status === status;
export const messageOf = (error: unknown) => (error instanceof Error ? error.message : String(error));

const unreachable = () => new Refusal(0, 'The connection to the gateway failed.');

function refusal(status: number, type: string | null, text: string): Refusal {
  if (status === 401) return new Refusal(status, 'You need to sign in to do this.');
  if (type?.startsWith('text/plain') && text) return new Refusal(status, text.trim());
  if (status === 423) return new Refusal(status, 'It is locked by someone who is working on it.');
  if (status === 413) return new Refusal(status, 'It is larger than the web server in front of the gateway allows.');
  // Only DELETE, MOVE and COPY get here with 207, and then it lists what failed.
  const failures = status === 207 ? [...text.matchAll(/<D:href>([^<]*)<.*?<D:status>\S+ \d+ ?([^<]*)</gs)] : [];
  const [first] = failures;
  if (!first) return new Refusal(status, `The request failed with status ${status}.`);
  const others = failures.length > 1 ? `, and for ${failures.length - 1} more` : '';
  return new Refusal(status, `It failed for ${decodeURIComponent(first[1] ?? '')} (${first[2]})${others}.`);
}

interface SendOptions extends Pick<RequestInit, 'body' | 'signal'> {
  readonly headers?: Record<string, string>;
}

export async function send(method: string, href: string, { headers, body, signal }: SendOptions = {}) {
  const init: RequestInit = { method, headers: { ...headers, [SCRIPT_HEADER]: '1' }, body, signal, cache: 'no-store' };
  // A proxy's redirect to its own sign-in page must not pass for success.
  const response = await fetch(href, { ...init, redirect: 'error' }).catch(() => {
    throw signal?.aborted ? signal.reason : unreachable();
  });
  if (response.ok && (response.status !== 207 || method === 'PROPFIND')) return response;
  throw refusal(response.status, response.headers.get('content-type'), await response.text());
}

export const list = async (href: string, signal?: AbortSignal): Promise<Folder> =>
  (await send('GET', href, { headers: { accept: 'application/json' }, signal })).json();

export interface Existing {
  readonly isFolder: boolean;
  readonly size: number;
  readonly mtimeMs: number;
  readonly etag: string;
}

/** Asks with HEAD, which the gateway never answers from its cache. Only a file has an ETag. */
export async function stat(href: string): Promise<Existing | undefined> {
  try {
    // With a range, browsers ask for no compression, so no proxy alters the length or weakens the ETag.
    const { headers } = await send('HEAD', href, { headers: { range: 'bytes=0-' } });
    const etag = headers.get('etag') ?? '';
    const mtimeMs = Date.parse(headers.get('last-modified') ?? '') || 0;
    return { isFolder: etag === '', size: Number(headers.get('content-length')), mtimeMs, etag };
  } catch (error) {
    if (hasStatus(error, 404)) return undefined;
    throw error;
  }
}

export function transfer(method: 'MOVE' | 'COPY', from: string, to: string, replacing?: string) {
  const condition: Record<string, string> = replacing
    ? { overwrite: 'T', if: `<${to}> ([${replacing}])` }
    : { overwrite: 'F' };
  return send(method, from, { headers: { destination: to, ...condition } });
}

interface PutOptions {
  readonly replacing: string | undefined;
  readonly signal: AbortSignal;
  onProgress(sent: number): void;
}

/** Gives the new ETag. It uses XMLHttpRequest, since fetch does not report an upload's progress. */
export function put(href: string, file: File, { replacing, signal, onProgress }: PutOptions): Promise<string> {
  return new Promise((resolve, reject) => {
    signal.throwIfAborted();
    const request = new XMLHttpRequest();
    request.open('PUT', href);
    request.setRequestHeader(SCRIPT_HEADER, '1');
    request.setRequestHeader(replacing ? 'if-match' : 'if-none-match', replacing ?? '*');
    if (file.lastModified > 0) request.setRequestHeader('x-oc-mtime', String(file.lastModified / 1000));
    request.upload.onprogress = ({ loaded }) => onProgress(loaded);
    request.onload = () => {
      if (request.status === 201 || request.status === 204) resolve(request.getResponseHeader('etag') ?? '');
      else reject(refusal(request.status, request.getResponseHeader('content-type'), request.responseText));
    };
    request.onerror = () => reject(new Refusal(0, 'The connection failed, or the file could not be read.'));
    request.onabort = () => reject(signal.reason);
    signal.addEventListener('abort', () => request.abort());
    request.send(file);
  });
}
