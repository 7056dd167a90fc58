export { ConfigError } from './errors.js';
export { type LoadOptions, loadConfig } from './load.js';
export { importSambaDav } from './sambadav/import.js';
export { type Config, configSchema } from './schema.js';
