import net from 'node:net';
import { SmbError } from '../errors.js';

export interface Endpoint {
  /** The name for messages. */
  host: string;
  /** What to connect to. */
  address: string;
  port: number;
}

export const describe = ({ host, port }: Endpoint): string => `${net.isIPv6(host) ? `[${host}]` : host}:${port}`;

export function dial({ address, port }: Endpoint, onread: net.OnReadOpts): net.Socket {
  return net.connect({ host: address, port, onread, noDelay: true, autoSelectFamily: true });
}

/** The error for a socket that failed before it was connected. */
export function dialError(error: NodeJS.ErrnoException, endpoint: Endpoint): SmbError {
  const where = describe(endpoint);
  const details = { cause: error };
  if (error.syscall === 'getaddrinfo') {
    return new SmbError('ENOTFOUND', `the name ${endpoint.address} could not be looked up`, details);
  }
  switch (error.code) {
    case 'ECONNREFUSED':
      return new SmbError('ECONNREFUSED', `${where} refused the connection`, details);
    case 'ETIMEDOUT':
      return new SmbError('ETIMEDOUT', `${where} did not answer`, details);
    default:
      return new SmbError('EHOSTUNREACH', `${where} cannot be reached: ${error.code ?? error.message}`, details);
  }
}
