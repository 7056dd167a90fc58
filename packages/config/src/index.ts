export { ConfigError } from './errors.js';
export { type LoadOptions, loadConfig } from './load.js';
export { type Config, configSchema } from './schema.js';
