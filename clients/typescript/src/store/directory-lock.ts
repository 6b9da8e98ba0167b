// A lock between processes, since Node.js has no flock.
//
// Each contender makes a directory of its own and then looks for the others'. It holds the lock if
// there are none, so of two contenders at least one steps back. The directory of a holder that has
// died or stalled is removed. That is safe even if the holder wakes up, because it writes only by
// renaming files out of or into that directory.
import { createHash, randomBytes, randomInt } from "node:crypto";
import { mkdir, readdir, rm, stat, utimes } from "node:fs/promises";
import { hostname } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

const HEARTBEAT_MS = 1000;
const STALE_MS = 8000;
/** A process id means something only on the host, or in the container, that it came from. */
const HOST = createHash("sha256").update(hostname()).digest("hex").slice(0, 8);

export interface DirectoryLock {
  /** The holder's own directory, which exists for as long as it has the lock. */
  readonly path: string;
  release(): Promise<void>;
}

export async function acquire(parent: string, name: string, signal: AbortSignal): Promise<DirectoryLock> {
  for (let tries = 1; ; tries++) {
    signal.throwIfAborted();
    const own = `${name}.${HOST}.${process.pid}.${randomBytes(8).toString("hex")}`;
    const path = join(parent, own);
    await mkdir(path, { recursive: true, mode: 0o700 });
    const rivals = (await readdir(parent)).filter((other) => other.startsWith(`${name}.`) && other !== own);
    if (rivals.length === 0) return hold(path);
    await remove(path);
    for (const rival of rivals) {
      if (await isAbandoned(parent, rival)) await remove(join(parent, rival));
    }
    await sleep(randomInt(1, Math.min(10 * tries, 100)));
  }
}

function hold(path: string): DirectoryLock {
  const heartbeat = setInterval(() => utimes(path, new Date(), new Date()).catch(() => {}), HEARTBEAT_MS).unref();
  return {
    path,
    release() {
      clearInterval(heartbeat);
      return remove(path);
    },
  };
}

/** A directory that cannot be removed stays a rival, and a later contender tries again. */
function remove(path: string): Promise<void> {
  return rm(path, { recursive: true, force: true }).catch(() => {});
}

/** File times come from the system's clock, so the app's clock has no part in this. */
async function isAbandoned(parent: string, rival: string): Promise<boolean> {
  const [host, pid] = rival.split(".").slice(-3);
  try {
    if (host === HOST) process.kill(Number(pid), 0);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ESRCH") return true;
  }
  const status = await stat(join(parent, rival)).catch(() => undefined);
  return status !== undefined && Math.abs(Date.now() - status.mtimeMs) > STALE_MS;
}
