/** Options for a seeded property test. `SBTS_FUZZ=100` runs a hundred times as many cases, from a new seed. */
export function propertyRuns(count) {
  const factor = Number(process.env.SBTS_FUZZ);
  return factor > 0 ? { numRuns: count * factor } : { numRuns: count, seed: 1 };
}
