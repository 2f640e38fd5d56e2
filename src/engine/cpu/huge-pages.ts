import { readFileSync } from 'node:fs';
import type Koffi from 'koffi';

const MADV_HUGEPAGE = 14;

/**
 * Asks Linux to back the arena with 2 MB pages, which most distributions give only on request. A large matrix product
 * steps through memory a row at a time, and with 4 KB pages misses the address cache at every row.
 */
export class HugePages {
  private readonly advised: [start: bigint, end: bigint][] = [];
  private readonly madvise: (start: bigint, length: bigint, advice: number) => number;

  private constructor(koffi: typeof Koffi) {
    this.madvise = koffi.load(null).func('int madvise(void *, size_t, int)');
  }

  /** Undefined on a system where asking changes nothing. */
  static open(koffi: typeof Koffi): HugePages | undefined {
    try {
      const setting = readFileSync('/sys/kernel/mm/transparent_hugepage/enabled', 'utf8');
      return setting.includes('[madvise]') ? new HugePages(koffi) : undefined;
    } catch {
      return undefined;
    }
  }

  /** Covers the mapping that holds `address`. The arena does not tell when it grows, so large results are shown here. */
  cover(address: bigint): void {
    const holds = ([start, end]: bigint[]): boolean => start <= address && address < end;
    if (this.advised.some(holds)) return;
    const mappings = [...readFileSync('/proc/self/maps', 'utf8').matchAll(/^(\w+)-(\w+)/gm)];
    const [start, end] = mappings.map(([, ...ends]) => ends.map((hex) => BigInt(`0x${hex}`))).find(holds) ?? [
      address,
      address + 1n,
    ];
    this.madvise(start, end - start, MADV_HUGEPAGE);
    this.advised.push([start, end]);
  }
}
