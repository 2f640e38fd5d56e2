import { type ChildProcessWithoutNullStreams, spawn } from 'node:child_process';
import type { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { RunError } from '../support/errors.ts';
import { UnscorableError } from './unscorable.ts';

// A request is three 32-bit integers (rate, wide band or not, samples) and two float32 signals; a reply is a JSON line.
// Signals are ignored, so that the step in progress still gets its scores when a run is asked to stop.
// The process ends when its input closes, which also happens when sbts is killed.
const SERVER = `
import json, os, signal, struct, sys
for name in (signal.SIGINT, signal.SIGTERM):
    signal.signal(name, signal.SIG_IGN)
replies = os.fdopen(os.dup(1), "w", buffering=1)
os.dup2(2, 1)  # The C code prints to standard output.
import numpy, pesq
print("{}", file=replies)
while header := sys.stdin.buffer.read(12):
    rate, wide, count = struct.unpack("=3i", header)
    reference, estimate = numpy.frombuffer(sys.stdin.buffer.read(8 * count), "f4").reshape(2, count)
    try:
        reply = json.dumps({"score": pesq.pesq(rate, reference, estimate, "wb" if wide else "nb")}, allow_nan=False)
    except Exception as error:
        reason = error.args[0] if error.args else type(error).__name__
        reply = json.dumps({"error": reason.decode() if isinstance(reason, bytes) else str(reason)})
    print(reply, file=replies)
`;

/** Hundreds of times what scoring takes, so that only a process that hangs reaches it. */
const patienceMs = (seconds: number): number => 120_000 + 10_000 * seconds;

const bytesOf = (array: ArrayBufferView): Uint8Array =>
  new Uint8Array(array.buffer, array.byteOffset, array.byteLength);

/** One long-lived Python process that scores a pair at a time. The reference code can crash, so it runs apart. */
export class PesqProcess {
  alive = true;
  readonly #child: ChildProcessWithoutNullStreams;
  readonly #replies: AsyncIterator<string>;
  readonly #ended: Promise<string>;
  #started = false;
  #stderr = '';

  constructor(python: string) {
    const env = { ...process.env, OMP_NUM_THREADS: '1', OPENBLAS_NUM_THREADS: '1' };
    this.#child = spawn(python, ['-I', '-c', SERVER], { env });
    this.#replies = createInterface({ input: this.#child.stdout })[Symbol.asyncIterator]();
    this.#child.stderr.on('data', (text) => {
      this.#stderr = `${this.#stderr}${text}`.slice(-1000);
    });
    // A broken pipe means that the process has ended, which the missing reply reports.
    this.#child.stdin.on('error', () => {});
    this.#ended = new Promise<string>((resolve) => {
      this.#child.on('error', (error) => resolve(error.message));
      this.#child.on('close', (status, signal) => resolve(signal ?? `exit status ${status}`));
    }).finally(() => {
      this.alive = false;
    });
  }

  /** Scores signals of one length, at 8 or 16 kHz. */
  async score(reference: Float32Array, estimate: Float32Array, rate: number, wide: boolean): Promise<number> {
    const watchdog = setTimeout(() => this.#child.kill('SIGKILL'), patienceMs(reference.length / rate));
    try {
      await this.#start();
      for (const part of [Int32Array.of(rate, Number(wide), reference.length), reference, estimate]) {
        this.#child.stdin.write(bytesOf(part));
      }
      const line = await this.#nextLine();
      if (line === undefined) throw new UnscorableError(`PESQ crashed (${await this.#ended})`);
      const reply: { score?: number; error?: string } = JSON.parse(line);
      if (reply.score === undefined) throw new UnscorableError(`PESQ failed (${reply.error})`);
      return reply.score;
    } finally {
      clearTimeout(watchdog);
    }
  }

  close(): void {
    this.#child.stdin.end();
  }

  async #nextLine(): Promise<string | undefined> {
    return Promise.race([this.#replies.next().then((line) => line.value), this.#ended.then(() => undefined)]);
  }

  async #start(): Promise<void> {
    if (this.#started) return;
    // From here only the watchdog of a pending request keeps Node running.
    const { stdin, stdout, stderr } = this.#child;
    for (const handle of [this.#child, stdin as Socket, stdout as Socket, stderr as Socket]) handle.unref();
    if ((await this.#nextLine()) === undefined) {
      const status = await this.#ended;
      const reason = this.#stderr.trim().split('\n').at(-1) || status;
      throw new RunError(`PESQ does not start (${reason}). Run \`sbts setup pesq\` again.`);
    }
    this.#started = true;
  }
}
