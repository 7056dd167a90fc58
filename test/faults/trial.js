// One request, one fault, and the checks that follow.
import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { eventually, LOCK_BODY, must, namesIn } from './client.js';
import { FAULTS } from './faults.js';
import { checkAnswer, checkDisk, plainFiles, withoutWorkFiles } from './invariants.js';
import { OPERATIONS } from './operations.js';
import { seeded } from './random.js';

const SHARES = ['data', 'other'];
const TARGET = 'data/target';
let count = 0;

class Trial {
  folder = `trial${++count}`;
  problems = [];

  constructor(rig, operation, seed) {
    this.rig = rig;
    this.random = seeded(seed);
    this.plan = OPERATIONS[operation](this.random);
    for (const share of SHARES) this.plan.files[`${share}/bystander`] = this.random.bytes(100);
    // In a cluster, the lock and its SMB open start out on the gateway that does not get the request.
    [this.gateway, this.peer] = [rig.gateways[0], rig.gateways.at(-1)];
  }

  url = (path) => `/${path.replace('/', `/${this.folder}/`)}`;
  onDisk = (path) => this.rig.samba.path(path.split('/')[0], this.folder, ...path.split('/').slice(1));
  note = (problem) => problem && this.problems.push(problem);
  present = () => this.token && { if: `<${this.url(TARGET)}> (${this.token})` };

  readDisk() {
    const files = {};
    for (const share of SHARES) {
      const root = this.onDisk(share);
      for (const entry of readdirSync(root, { recursive: true, withFileTypes: true })) {
        const path = join(entry.parentPath, entry.name);
        if (entry.isFile()) files[`${share}/${relative(root, path)}`] = readFileSync(path);
      }
    }
    return files;
  }

  settled() {
    return eventually(() => {
      if (!this.rig.proxy.isSettled()) throw new Error('Samba keeps a closed connection');
    });
  }

  async prepare() {
    for (const [path, data] of Object.entries(this.plan.files)) {
      mkdirSync(dirname(this.onDisk(path)), { recursive: true });
      writeFileSync(this.onDisk(path), data);
    }
    const url = this.url(TARGET);
    if (this.plan.locked) {
      const lock = await eventually(async () => must(await this.peer.request('LOCK', url, { body: LOCK_BODY }), 200));
      this.token = lock.headers['lock-token'];
    }
    if (this.plan.cold) {
      this.rig.proxy.cut();
      await this.settled();
    }
    if (!this.plan.reading) return;
    await new Promise((started) => {
      const onHead = () => new Promise((resume) => started(Object.assign(this, { readOn: resume })));
      this.download = this.gateway.request('GET', url, { onHead }).finally(started);
    });
    // The download has come to rest when no more frames pass.
    await eventually(async () => {
      this.rig.proxy.arm();
      await new Promise((resolve) => setTimeout(resolve, 100));
      if (this.rig.proxy.frames > 0) throw new Error('the download does not come to rest');
    });
  }

  /** Gives the response. `this.struck` says where the fault fell, unless the request ended before. */
  async send(fault, at) {
    const { rig, plan, random } = this;
    let striking;
    const strike = (event) => {
      this.struck = `${event.from} ${at}`;
      striking = FAULTS[fault].strike(event, rig, random);
      return striking;
    };
    rig.proxy.arm(at, fault && strike);
    const headers = { ...plan.headers, ...this.present(), ...(plan.to && { destination: this.url(plan.to) }) };
    const response = await this.gateway.request(plan.method, this.url(plan.path), { headers, body: plan.body });
    this.frames = rig.proxy.frames;
    rig.proxy.arm();
    await striking;
    // To the server, a login that was changed on the way is a wrong one.
    if (!(plan.cold && fault === 'corrupt' && response.status === 401)) this.note(checkAnswer(plan, response));
    if (this.download) {
      this.readOn?.();
      this.note(checkAnswer({ expected: plan.files[TARGET] }, await this.download));
    }
    return response;
  }

  /** With no help, every gateway shows what is on the disk, keeps the lock, and can replace each file involved. */
  async resume(response) {
    const { plan, rig } = this;
    for (const gateway of rig.gateways) {
      for (const share of SHARES) {
        const listing = must(
          await gateway.request('PROPFIND', this.url(`${share}/`), { headers: { depth: '1' } }),
          207,
        );
        const listed = namesIn(listing).map((name) => name.replace('/', ''));
        const present = readdirSync(this.onDisk(share)).filter((name) => !name.startsWith('~smbdav-tmp-'));
        const shown = (names) => names.filter((name) => !name.startsWith('~smbdav-old-')).sort();
        if (shown(listed).join() !== shown(present).join()) throw new Error(`${listed} is listed for ${present}`);
      }
    }
    if (!this.listed) {
      const problem = checkDisk(plan, response, plainFiles(this.readDisk()));
      this.note(problem && `after a listing, ${problem}`);
      this.listed = true;
    }
    const url = this.url(TARGET);
    if (this.token) {
      must(await this.peer.request('PUT', url, { user: 'bob', body: 'no' }), 423);
      must(await this.peer.request('PUT', url, { headers: this.present(), body: 'saved' }), 204);
      must(await this.gateway.request('UNLOCK', url, { headers: { 'lock-token': this.token } }), 204, 409);
      this.token = undefined;
    }
    for (const path of new Set([TARGET, plan.path])) {
      const body = this.random.bytes(10);
      must(await this.peer.request('DELETE', this.url(path)), 204, 404);
      must(await this.gateway.request('PUT', this.url(path), { body }), 201);
      if (!readFileSync(this.onDisk(path)).equals(body)) this.note('a later write is not intact');
      if (!must(await this.peer.request('GET', this.url(path)), 200).body.equals(body))
        this.note('a later read is wrong');
    }
  }

  async run(fault, at) {
    const { rig, plan } = this;
    await this.prepare();
    const response = await this.send(fault, at);
    await this.settled();
    const disk = await eventually(() => this.readDisk());
    this.note(checkDisk(plan, response, withoutWorkFiles(disk)));
    if (this.struck) await FAULTS[fault].mend?.(rig);
    for (const gateway of rig.gateways.filter(({ running }) => !running)) {
      this.note(`the gateway crashed: ${(await gateway.log()).slice(-1500)}`);
      await gateway.start();
    }
    await eventually(() => this.resume(response)).catch(({ message }) => this.note(`no resumption: ${message}`));
    for (const share of SHARES) rmSync(this.onDisk(share), { recursive: true, force: true, maxRetries: 5 });
    const { struck, frames, problems } = this;
    const sizes = Object.entries(disk).map(([path, { length }]) => `${path}: ${length}`);
    // The target's name was free, and its old content under another, until the folder was listed.
    const setAside = checkDisk(plan, response, plainFiles(disk)) !== undefined;
    return { status: response.status, setAside, struck, frames, problems, disk: sizes.slice(0, 20) };
  }
}

/** How many frames each operation takes on a rig. The run that counts them must pass every check too. */
async function framesOf(rig, operation) {
  rig.frames ??= {};
  rig.frames[operation] ??= await eventually(async () => {
    // The first run logs in, which would be counted.
    if (Object.keys(rig.frames).length === 0) await new Trial(rig, 'COPY a file between shares', 0).run();
    const { status, frames, problems } = await new Trial(rig, operation, 0).run();
    if (!(status < 300) || problems.length > 0) throw new Error(`${operation}, with no fault: ${status} ${problems}`);
    return frames;
  });
  return rig.frames[operation];
}

/** Makes `fault` happen during `operation`, at a frame and byte that `seed` chooses. Gives what came of it. */
export async function runTrial(rig, { operation, fault, seed }) {
  const frames = (await framesOf(rig, operation)) * (FAULTS[fault].within ?? 1);
  let at = seeded(`frame ${seed}`).below(Math.ceil(frames));
  for (;;) {
    const result = await new Trial(rig, operation, seed).run(fault, at);
    if (result.struck || result.problems.length > 0) return { rig: rig.name, operation, fault, seed, ...result };
    // The request took fewer frames this time.
    at = Math.max(0, result.frames - 1);
  }
}
