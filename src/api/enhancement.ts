export { pesqInstalled } from '../metrics/pesq-setup.ts';
export { type PairMetric, type PairMetricFunction, type PairMetricName, ScoringPool } from '../metrics/pool.ts';
export { estoi, stoi } from '../metrics/stoi.ts';
export { UnscorableError } from '../metrics/unscorable.ts';
