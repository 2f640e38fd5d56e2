/** Every ordering of `0 … count - 1`, in lexicographic order. */
export function permutations(count: number): number[][] {
  const orderings = (rest: number[]): number[][] =>
    rest.length === 0
      ? [[]]
      : rest.flatMap((first) => orderings(rest.filter((item) => item !== first)).map((tail) => [first, ...tail]));
  return orderings(Array.from({ length: count }, (_, index) => index));
}

/** For each row of a square matrix, the column that it takes in the assignment of highest total. Ties go to the first. */
export function bestPermutation(scores: number[][]): number[] {
  const total = (order: number[]): number => order.reduce((sum, column, row) => sum + scores[row][column], 0);
  return permutations(scores.length).reduce((best, order) => (total(order) > total(best) ? order : best));
}
