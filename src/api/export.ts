export { type ExportedModel, exportModel } from '../inference/export.ts';
