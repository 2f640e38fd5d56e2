import type { ComponentTable } from '../support/component.ts';

export const data: ComponentTable = {};
