import type { ComponentTable } from '../support/component.ts';

export const training: ComponentTable = {};
