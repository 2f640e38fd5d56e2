import type { ComponentTable } from '../support/component.ts';

export const synthesis: ComponentTable = {};
