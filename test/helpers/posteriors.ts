/** A made-up recogniser's output for random text at 40 ms a frame, with the second at which each line starts. */
export function spokenText(utterances: number, framesPerLetter: (utterance: number) => number) {
  const tokens = ['<blank>', ...'abcdefghijklmnopqrstuvwxyz'];
  let state = 1;
  const random = () => {
    state = (state * 48271) % 2147483647;
    return state / 2147483647;
  };
  const [labels, lines, starts]: [number[], string[], number[]] = [[], [], []];
  for (let i = 0; i < utterances; i++) {
    const letters = Array.from({ length: 50 }, () => 1 + Math.floor(random() * 26));
    labels.push(...new Array(10).fill(0));
    starts.push(labels.length * 0.04);
    for (const letter of letters) labels.push(letter, ...new Array(framesPerLetter(i) - 1).fill(0));
    lines.push(letters.map((letter) => tokens[letter]).join(''));
  }
  labels.push(0, 0);
  const data = Float32Array.from({ length: labels.length * tokens.length }, () => -4 - 4 * random());
  for (const [frame, label] of labels.entries()) data[frame * tokens.length + label] = -0.2 * random();
  const model = {
    sampleRate: 25,
    tokens,
    blank: 0,
    encode: (line: string) => [...line].map((letter) => tokens.indexOf(letter)),
    logProbabilities: () => ({ data, frames: labels.length, classes: tokens.length }),
  };
  return { model, lines, starts, speech: { samples: new Float32Array(labels.length).fill(1), sampleRate: 25 } };
}
