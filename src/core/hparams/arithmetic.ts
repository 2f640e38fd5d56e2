// The arithmetic that `!ref` allows, with Python's operators and precedence.

export interface Quantity {
  value: number;
  float: boolean;
}

const token = /\s*((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|\*\*|\/\/|[-+*/%()])/gy;
const longestExpression = 1000;

const operations: Record<string, (a: number, b: number) => number> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => a * b,
  '/': (a, b) => a / b,
  // The remainder takes the divisor's sign, and the quotient follows from it: 1 // 0.1 is 9.
  '%': (a, b) => (a % b !== 0 && a < 0 !== b < 0 ? (a % b) + b : a % b),
  '//': (a, b) => Math.round((a - operations['%'](a, b)) / b),
  '**': (a, b) => a ** b,
};

function operate(operator: string, a?: Quantity, b?: Quantity): Quantity | undefined {
  if (a === undefined || b === undefined) return undefined;
  const float = a.float || b.float || operator === '/' || (operator === '**' && b.value < 0);
  return { value: operations[operator](a.value, b.value) + 0, float };
}

/** The value of `text`, or undefined if it is not arithmetic. Division by zero gives a value that is not finite. */
export function evaluateArithmetic(text: string): Quantity | undefined {
  if (text.length > longestExpression) return undefined;
  const matches = [...text.matchAll(token)];
  if (matches.map(([whole]) => whole).join('') !== text.trimEnd()) return undefined;
  const tokens = matches.map(([, bare]) => bare);
  const take = (...wanted: string[]): string | undefined => (wanted.includes(tokens[0]) ? tokens.shift() : undefined);

  function chain(operand: () => Quantity | undefined, ...operators: string[]): Quantity | undefined {
    let left = operand();
    for (let operator = take(...operators); operator; operator = take(...operators)) {
      left = operate(operator, left, operand());
    }
    return left;
  }
  const sum = (): Quantity | undefined => chain(() => chain(signed, '*', '/', '//', '%'), '+', '-');

  function signed(): Quantity | undefined {
    const sign = take('+', '-');
    if (sign) return operate(sign, { value: 0, float: false }, signed());
    const base = atom();
    return take('**') ? operate('**', base, signed()) : base;
  }

  function atom(): Quantity | undefined {
    if (take('(')) {
      const inner = sum();
      return take(')') ? inner : undefined;
    }
    const digits = tokens.shift() ?? '';
    // Python has no `007`, so a date such as `<year>-01` stays text.
    if (!/^[\d.]/.test(digits) || /^0+[1-9]\d*$/.test(digits)) return undefined;
    return { value: Number(digits), float: /[.eE]/.test(digits) };
  }

  const result = sum();
  return tokens.length === 0 ? result : undefined;
}
