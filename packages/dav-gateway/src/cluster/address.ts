import { isIP } from 'node:net';
import querystring from 'node:querystring';

const FORM = 'cluster.redisUrl must have the form redis[s]://[[USER]:PASSWORD@]HOST[:PORT][/DATABASE]';

/** The client's own parser would let a query override the options that safety rests on, and names no host to TLS. */
export function parseRedisUrl(text: string) {
  const url = URL.canParse(text) ? new URL(text) : undefined;
  if (!url?.hostname || !/^rediss?:$/.test(url.protocol) || !/^\/?\d*$/.test(url.pathname)) throw new Error(`${FORM}.`);
  if (url.search || url.hash) throw new Error(`${FORM}, with no ? or # unless it is escaped.`);
  const host = url.hostname.replace(/^\[|\]$/g, '');
  return {
    host,
    port: Number(url.port || 6379),
    db: Number(url.pathname.slice(1)),
    username: querystring.unescape(url.username),
    password: querystring.unescape(url.password),
    // Hosted services and TLS proxies choose the server by this name.
    ...(url.protocol === 'rediss:' && { tls: isIP(host) ? {} : { servername: host } }),
  };
}
