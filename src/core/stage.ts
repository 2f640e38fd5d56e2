/** What a pass over the data is for. */
export const Stage = { TRAIN: 'TRAIN', VALID: 'VALID', TEST: 'TEST' } as const;

export type Stage = keyof typeof Stage;
