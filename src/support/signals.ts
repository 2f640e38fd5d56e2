import { log } from './log.ts';

const statuses = { SIGINT: 130, SIGTERM: 143 } as const;

/** The run stopped because a signal asked it to. The command line prints the message and exits with `status`. */
export class Interrupted extends Error {
  override name = 'Interrupted';
  readonly status: number;

  constructor(status: number, message: string) {
    super(message);
    this.status = status;
  }
}

/** Holds back the first SIGINT or SIGTERM so that training can stop between steps. A second one ends the process. */
export class StopRequest {
  /** The exit status that the signal calls for, or 0 while none has come. */
  status = 0;

  private readonly listener = (signal: NodeJS.Signals): void => {
    const status = statuses[signal as keyof typeof statuses];
    if (this.status !== 0) process.exit(status);
    this.status = status;
    log.info(`${signal}: finishing this step and saving. Send it again to stop at once.`);
  };

  listen(): void {
    this.status = 0;
    for (const signal of Object.keys(statuses)) process.on(signal, this.listener);
  }

  close(): void {
    for (const signal of Object.keys(statuses)) process.off(signal, this.listener);
  }
}
