import { expect, test } from 'vitest';
import { parseRedisUrl } from '../../src/cluster/address.js';

const DEFAULTS = { port: 6379, db: 0, username: '', password: '' };

test.each([
  ['redis://cache', { host: 'cache' }],
  [
    'redis://dav:p%40ss%2F100%@[::1]:7000/2',
    { host: '::1', port: 7000, db: 2, username: 'dav', password: 'p@ss/100%' },
  ],
  ['REDISS://:secret@cache.test/', { host: 'cache.test', password: 'secret', tls: { servername: 'cache.test' } }],
  ['rediss://127.0.0.1', { host: '127.0.0.1', tls: {} }],
])('%s is understood', (url, expected) => {
  expect(parseRedisUrl(url)).toEqual({ ...DEFAULTS, ...expected });
});

test.each(['cache:6379', 'redis://', 'http://cache', 'redis://cache/one', 'rediss://:secret@cache?tls='])(
  '%s is refused, and not repeated',
  (url) => {
    expect(() => parseRedisUrl(url)).toThrow(/^cluster.redisUrl must have the form (?!.*secret)/);
  },
);
