// What can go wrong. `strike` gets the frame at which it happens, and `mend` puts the surroundings right afterwards.
// Only a gateway that was killed is started again. `within` keeps a fault to the start of a request, where it matters.
import { rm, statfs } from 'node:fs/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { mustRun } from '../fixtures/processes.js';
import { eventually } from './client.js';

/** Before a frame, after it, or inside. */
const partOf = (frame, random) => frame.subarray(0, random.pick([0, frame.length, random.below(frame.length)]));

/** The frame passes just before `act`, or just after. */
const around =
  (act) =>
  async ({ frame, send }, rig, random) => {
    const first = random.below(2) === 0;
    if (first) await send(frame);
    await act(rig, random);
    if (!first) await send(frame);
  };

const ballast = ({ samba }) => samba.path('data', 'ballast');

async function fill(rig, random) {
  const spare = random.pick([0, random.below(300_000)]);
  // This fails if a write has taken some of the room in the meantime.
  await eventually(async () => {
    const { bavail, bsize } = await statfs(rig.samba.path('data'));
    await mustRun('fallocate', ['--length', String(bavail * bsize - spare), ballast(rig)]);
  });
}

export const FAULTS = {
  cut: {
    weight: 26,
    async strike({ frame, send, link }, _rig, random) {
      await send(partOf(frame, random));
      link.cut();
    },
  },
  stall: {
    weight: 12,
    async strike({ frame, send, link }, _rig, random) {
      await send(partOf(frame, random));
      link.frozen = true;
    },
  },
  pause: { weight: 4, strike: around((_rig, random) => sleep(random.below(3000))) },
  corrupt: {
    weight: 45,
    // Nothing can tell a changed byte from a true one on a connection that is neither signed nor encrypted.
    fits: ({ protection }) => protection !== 'plain',
    strike({ frame, send }, _rig, random) {
      // The header would rarely be hit in a long frame.
      frame[random.below(Math.min(frame.length, random.pick([68, 160, frame.length])))] ^= 1 << random.below(8);
      return send(frame);
    },
  },
  'kill smbd': { weight: 10, strike: around(({ samba }) => samba.kill()), mend: ({ samba }) => samba.start() },
  'kill the gateway': {
    weight: 8,
    strike: around(({ gateways }) => gateways[0].kill()),
    mend: ({ gateways }) => gateways[0].start(),
  },
  'kill Redis': {
    weight: 10,
    fits: ({ redis }) => redis,
    strike: around(({ redis }) => redis.kill()),
    mend: ({ redis }) => redis.start(),
  },
  'stall Redis': {
    weight: 4,
    fits: ({ redis }) => redis,
    strike: around(({ redis }) => redis.pause()),
    mend: ({ redis }) => redis.resume(),
  },
  'fill the share': { weight: 10, within: 1 / 3, strike: around(fill), mend: (rig) => rm(ballast(rig)) },
};

export function pickFault(rig, random) {
  const fitting = Object.entries(FAULTS).filter(([, { fits }]) => !fits || fits(rig));
  return random.pick(fitting.flatMap(([name, { weight }]) => Array(weight).fill(name)));
}
