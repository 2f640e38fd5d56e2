import type { ComponentTable } from '../support/component.ts';

export const tacotron: ComponentTable = {};
