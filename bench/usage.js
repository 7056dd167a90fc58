// What a process has used, as Linux reports it.
import { readdirSync, readFileSync } from 'node:fs';

const TICKS_PER_SECOND = 100;

function readStat(pid) {
  let text;
  try {
    text = readFileSync(`/proc/${pid}/stat`, 'latin1');
  } catch (error) {
    if (error.code === 'ENOENT' || error.code === 'ESRCH') return [];
    throw error;
  }
  const fields = text
    .slice(text.lastIndexOf(')') + 2)
    .split(' ')
    .map(Number);
  return [{ pid: Number(pid), parent: fields[1], own: fields[11] + fields[12], ended: fields[13] + fields[14] }];
}

/** Of a process and its children. Without `pid`: of the programs that this process has run to their end. */
export function cpuSeconds(pid) {
  if (pid === undefined) return readStat(process.pid)[0].ended / TICKS_PER_SECOND;
  const family = readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name))
    .flatMap(readStat)
    .filter((each) => each.pid === pid || each.parent === pid);
  return family.reduce((sum, { own, ended }) => sum + own + ended, 0) / TICKS_PER_SECOND;
}

/** Resident memory in MB: now, and the most that it has ever been. */
export function resident(pid) {
  const status = readFileSync(`/proc/${pid}/status`, 'latin1');
  const field = (name) => Math.round((Number(new RegExp(`${name}:\\s*(\\d+)`).exec(status)[1]) * 1024) / 1e6);
  return { now: field('VmRSS'), peak: field('VmHWM') };
}
