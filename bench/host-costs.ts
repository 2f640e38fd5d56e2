/** What one training step costs the host. Times are medians, and counts are means. */
export interface HostCosts {
  host_ms: number;
  /** User and system time of all threads. */
  cpu_ms: number;
  /** The mean, which has in it the steps that make a new function. */
  mean_cpu_ms: number;
  /** Functions run, and copies asked for. */
  calls: number;
  /** Functions made. */
  built: number;
  launches: number;
  uploads: number;
  read_backs: number;
  /** What TensorFlow has taken of the card's memory by the end, with the batches that wait there. */
  reserved_mb: number;
  /** The ops that ran, with their types, for which TensorFlow has no GPU kernel. */
  ops_on_cpu: string[];
}

export interface HostResult {
  fixed: HostCosts;
  /** Each batch has another length than those just before it. */
  changing: HostCosts;
  pytorch: Pick<HostCosts, 'host_ms' | 'cpu_ms'> | null;
}

const time = ({ host_ms, cpu_ms }: Pick<HostCosts, 'host_ms' | 'cpu_ms'>): string =>
  `${host_ms.toFixed(1)} ms (${cpu_ms.toFixed(1)} of CPU)`;

export function describeHost(name: string, { fixed, changing, pytorch }: HostResult): string {
  const line = (lengths: string, costs: HostCosts): string => {
    const counts = (['calls', 'launches', 'uploads', 'read_backs'] as const).map(
      (key) => `${Number(costs[key].toFixed(1))} ${key.replace('_', '-')}`,
    );
    return `  ${lengths.padEnd(17)}${time(costs)}, mean ${costs.mean_cpu_ms.toFixed(1)} of CPU; ${counts.join(', ')}, ${costs.reserved_mb} MB reserved`;
  };
  const peer = pytorch ? [`  ${'PyTorch, narrow'.padEnd(17)}${time(pytorch)}`] : [];
  return [name, line('fixed lengths', fixed), line('changing lengths', changing), ...peer].join('\n');
}
